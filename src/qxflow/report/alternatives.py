"""Less discriminatory models, in the audit's report."""

import polars as pl

from qxflow.fairness import AS_IT_IS, Alternatives
from qxflow.report.drawing import BLUE, GREY, INK, ORANGE, PALETTE, canvas, finish
from qxflow.report.page import Block, Figure, Note, Table, Text, interval
from qxflow.report.ratios import label_places, ratio_texts


def alternatives_conclusion(found: Alternatives) -> str:
    first = found.frontier.row(0, named=True)
    line = found.reaching or found.frontier.sort("adverse_impact_ratio", nulls_last=False).row(-1, named=True)
    ratio, against = f"adverse impact ratio for {found.group}", ""
    if found.yardstick:
        against = (
            f", {'which reaches' if found.reaching else 'short of'} the {found.yardstick[1]:.2f} of "
            f"{found.yardstick[0]}"
        )
    if line["point"] == AS_IT_IS:
        return f"Fitted again as it is, the model's {ratio} is {line['adverse_impact_ratio']:.2f}{against}."
    change = interval(line["c_change"], line["c_change_lower"], line["c_change_upper"], "+.4f")
    return (
        f"The alternative {line['point']} takes the {ratio} from {first['adverse_impact_ratio']:.2f}, as fitted "
        "again, to "
        f"{line['adverse_impact_ratio']:.2f}{against}, and changes same-age C by {change}."
        + " It works through a proxy for the group." * line["through_a_proxy"]
        + _with_no_proxy(found, line)
    )


def _with_no_proxy(found: Alternatives, line: dict) -> str:
    plain = found.frontier.filter(
        ~pl.col("through_a_proxy"), pl.col("adverse_impact_ratio") >= line["adverse_impact_ratio"]
    )
    if not line["through_a_proxy"] or plain.is_empty():
        return ""
    best = plain.sort("same_age_c").row(-1, named=True)
    return f" With none, {best['point']} reaches {best['adverse_impact_ratio']:.2f} for {best['c_change']:+.4f}."


def frontier_figure(found: Alternatives) -> Figure:
    figure, (left, right) = canvas(1, 2, height=4.2)
    frontier = found.frontier
    adjusted = frontier.filter(~pl.col("point").str.starts_with("drop"))
    for rows, style, colour, label in (
        (adjusted, "o-", BLUE, "Adjusted"),
        (frontier.join(adjusted, "point", how="anti"), "s", GREY, "Inputs dropped"),
    ):
        left.plot(rows["adverse_impact_ratio"], rows["c_change"], style, color=colour, label=label, ms=4)
        left.vlines(
            rows["adverse_impact_ratio"],
            rows["c_change_lower"],
            rows["c_change_upper"],
            color=colour,
            lw=0.8,
            alpha=0.6,
        )
    for name, ratio, change in frontier.drop_nulls("adverse_impact_ratio")[
        "point", "adverse_impact_ratio", "c_change"
    ].rows():
        short = name.removeprefix("adjust-") if name != AS_IT_IS else "as it is"
        left.annotate(short, (ratio, change), xytext=(4, 4), textcoords="offset points", size=8)
    if found.yardstick:
        left.axvline(found.yardstick[1], color=ORANGE, lw=1.3, label=found.yardstick[0].capitalize())
    left.set(
        title="Accuracy against disparity",
        xlabel=f"Adverse impact ratio of {found.group[:24]}",
        ylabel="Change in same-age C",
    )
    left.legend(fontsize=8.5, loc="lower left")
    for name, colour in zip(found.groups.names, PALETTE, strict=False):
        own = found.ae.filter(pl.col("point").is_in(adjusted["point"].to_list()), group=name)
        right.plot(100 * own["ae"], ".-", color=colour, label=name[:18], lw=2.2 if name == found.group else 1)
    right.axhline(100, color=INK, lw=0.8)
    label_places(right, [name.removeprefix("adjust-").replace(AS_IT_IS, "0") for name in adjusted["point"]])
    right.set(title="A/E by group", xlabel="Adjustment (%)", ylabel="A/E (%)")
    right.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    return finish(figure, "frontier", f"Out of fold on {found.book.deaths.sum():,.0f} deaths, with 95% intervals.")


def alternative_blocks(found: Alternatives) -> list[Block]:
    frontier = found.frontier
    table = frontier.select(
        pl.col("point").alias("Point"),
        pl.col("model").alias("Model"),
        ratio_texts(frontier, "adverse_impact_ratio", spec=".2f").alias(f"Ratio of {found.group}"),
        pl.col("lowest_ratio").alias("Lowest ratio"),
        ratio_texts(frontier, "c_change", spec="+.4f").alias("Change in same-age C"),
        pl.col("proxy").alias("Proxy"),
    )
    ae = found.ae.with_columns(cell=ratio_texts(found.ae), heading=pl.format("A/E of {}", "group")).pivot(
        "heading", index="point", values="cell"
    )
    proxy = (
        f"The adjusted models work through a proxy for the group. They read no protected column when scoring, but they "
        f"weigh inputs by how they differ among groups: most of all {', '.join(found.proxies)}. Whether that is "
        "allowed "
        "is itself a legal question."
    )
    return [
        Text(
            "Each alternative is fitted again on the file. Within each cohort it hands out the audited model's classes "
            "in its own order, and the limits and rules then apply. Register one with --register POINT."
        ),
        *([Note(proxy, "warning")] if found.proxies else []),
        Table(
            table,
            "Those that no other beats on both counts are in bold. The lowest ratio is over all groups. Proxy is the "
            f"correlation of the fall in a life's log hazard with its being {found.group}.",
            dict.fromkeys(("Lowest ratio", "Proxy"), ".2f"),
            frontier["on_frontier"].arg_true().to_list(),
        ),
        Table(
            ae.rename({"point": "Point"}),
            "Over 100%, a group pays less than its deaths cost. Narrowing a real gap does that.",
            folded=True,
        ),
    ]
