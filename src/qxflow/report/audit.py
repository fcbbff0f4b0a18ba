"""The report of a fairness audit."""

from pathlib import PurePath

import numpy as np
import polars as pl

from qxflow.bundle import Bundle
from qxflow.fairness import CONTROLLED, MODEL, PROBABILITIES, RAW, SMALL_GROUP, Audit, ColumnAudit
from qxflow.report.alternatives import alternative_blocks, alternatives_conclusion, frontier_figure
from qxflow.report.drawing import BLUE, INK, ORANGE, canvas, finish
from qxflow.report.outputs import Outputs
from qxflow.report.page import Block, Figure, Note, Report, Section, Table, Text
from qxflow.report.ratios import ratio_texts

_MEASURES = {
    "adverse_impact_ratio": ("Adverse impact ratio", ".2f"),
    "odds_ratio": ("Odds ratio, worst class", ".2f"),
    "marginal_effect": ("Marginal effect", "+.1%"),
    "standardised_difference": ("Standardised difference", "+.2f"),
}
_FEWER = 0.9
_OF_PROBABILITIES = (
    "The groups are known only as probabilities, so each figure is from a regression on those. It holds if they are "
    "calibrated, and tell nothing of an offer beyond the group. Ones made from a postcode can also carry its wealth."
)
_NO_LEGAL_CLAIM = "These are measurements. They make no claim that the model does or does not comply with any law."
_HOW_TO_READ = (
    "The adverse impact ratio is the group's share in the best class over the reference's. The odds ratio and the "
    "marginal effect, a difference of shares, are for the worst class. The standardised difference is that of the mean "
    "class, and is above 0 for worse offers. Controlled figures compare "
    "lives of one five-year age band, sex and smoker "
    "status. A gap is called clear at an adjusted p under 0.01 and a difference of 0.1 "
    f"or more. * marks a group of under {SMALL_GROUP} lives."
)


def audit_conclusion(found: Audit) -> str:
    parts = []
    for one in found.columns:
        gaps = one.flagged["group", "standardised_difference"].rows()
        sides = {
            "worse": [group for group, gap in gaps if gap > 0],
            "better": [group for group, gap in gaps if gap < 0],
        }
        words = " and ".join(f"{side} for {', '.join(groups)}" for side, groups in sides.items() if groups)
        parts.append(
            f"by {one.column} the model's offers are {words} than for {one.reference}"
            if gaps
            else f"no clear gap {'in class ' if len(one.flagged_referrals) else ''}is found by {one.column}"
        )
        parts += [
            f"{group} is referred {'more' if gap > 0 else 'less'} often than {one.reference}"
            for group, gap in one.flagged_referrals["group", "referral_difference"].rows()
        ]
        if one.accelerated is not None:
            less = one.accelerated.filter(
                pl.col("ratio_upper") < 1, pl.col("ratio") < _FEWER, pl.col("lives") >= SMALL_GROUP, view=CONTROLLED
            )
            parts += [
                f"{group} is accelerated {ratio:.2f} times as often as {one.reference}"
                for group, ratio in less["group", "ratio"].rows()
            ]
    sought = f" {alternatives_conclusion(found.alternatives)}" if found.alternatives else ""
    return f"Controlled for age, sex and smoker status, {'; '.join(parts)}.{sought}"


def _gap_figure(found: ColumnAudit) -> Figure:
    groups = found.gaps["group"].unique(maintain_order=True).to_list()
    figure, panels = canvas(1, 2, height=1.7 + 0.45 * len(groups), sharey=True)
    for axes, name, neutral in zip(panels, ("adverse_impact_ratio", "odds_ratio"), (1, 1), strict=True):
        for ((decider,), gaps), colour, shift in zip(
            found.gaps.filter(view=CONTROLLED).group_by("decider", maintain_order=True),
            (BLUE, ORANGE),
            (-0.12, 0.12),
            strict=False,
        ):
            places = np.array([groups.index(group) for group in gaps["group"]]) + shift
            axes.hlines(places, gaps[f"{name}_lower"].to_numpy(), gaps[f"{name}_upper"].to_numpy(), color=colour)
            axes.plot(gaps[name].to_numpy(), places, "o", color=colour, label=decider)
        axes.axvline(neutral, color=INK, lw=1)
        axes.set_title(_MEASURES[name][0])
    panels[0].set_yticks(range(len(groups)), [group[:24] for group in groups])
    panels[0].set_ylim(len(groups) - 0.5, -0.5)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return finish(
        figure,
        f"gaps_{found.column}",
        f"{found.column}: each group against {found.reference}, controlled, with 95% intervals.",
    )


def _gap_table(gaps: pl.DataFrame, caption: str, folded: bool) -> Table:
    gaps = gaps.sort("group", maintain_order=True)
    group = pl.col("group") + pl.when("small").then(pl.lit(" *")).otherwise(pl.lit(""))
    measures = {title: ratio_texts(gaps, name, spec=spec) for name, (title, spec) in _MEASURES.items()}
    table = gaps.select(Group=group, By="decider", Lives="lives", **measures, **{"Adjusted p": "p_adjusted"})
    return Table(table, caption, {"Adjusted p": ".3f", "Lives": ","}, np.flatnonzero(gaps["flagged"]).tolist(), folded)


def _referral_table(found: ColumnAudit) -> Table:
    raw, controlled = (found.gaps.filter(decider=MODEL, view=view) for view in (RAW, CONTROLLED))
    differences = {
        f"Less that of {found.reference}, {view}": ratio_texts(gaps, "referral_difference", spec="+.1%")
        for view, gaps in ((RAW, raw), (CONTROLLED, controlled))
    }
    caption = (
        "Referrals. A referred life counts as offered no class, and in the mean class by the one proposed for it. "
        "A gap is clear, and in bold, at an adjusted p under 0.01 and two points or more."
    )
    table = raw.select(Group="group", Referred="referred", **differences)
    return Table(table, caption, {"Referred": ".1%"}, np.flatnonzero(controlled["referral_flagged"]).tolist())


def _blocks(found: ColumnAudit) -> list[Block]:
    blocks: list[Block] = [
        _gap_table(
            found.gaps.filter(view=CONTROLLED),
            f"Controlled, against {found.reference}, the largest group. Clear gaps are in bold.",
            False,
        ),
        _gap_table(found.gaps.filter(view=RAW), "Raw, with nothing controlled for", True),
        _referral_table(found),
    ]
    if found.column == PROBABILITIES:
        blocks.insert(0, Note(_OF_PROBABILITIES))
    if found.accelerated is not None:
        raw, controlled = (found.accelerated.filter(view=view) for view in (RAW, CONTROLLED))
        ratios = {
            f"Over that of {found.reference}, {view}": ratio_texts(own, "ratio", spec=".2f")
            for view, own in ((RAW, raw), (CONTROLLED, controlled))
        }
        caption = "Who is accelerated, on the declared answers and before any hold-out for audit."
        blocks.append(
            Table(raw.select(Group="group", Accelerated="accelerated", **ratios), caption, {"Accelerated": ".1%"})
        )
    if found.ae is None:
        blocks.append(Note("The file has no outcomes, so there is no A/E and no cost of dropping inputs."))
    else:
        table = found.ae.select(
            Group="group", Lives="lives", Deaths="deaths", **{f"A/E on {MODEL}": ratio_texts(found.ae)}
        )
        blocks.append(
            Table(table, "Under 100%, the model overstates the group's mortality.", {"Deaths": ",.0f", "Lives": ","})
        )
    notable = (pl.col("effect").abs().rank(descending=True).over("group") <= 3) | (
        pl.col("proxy").rank(descending=True).over("group") <= 1
    )
    drivers = found.drivers.filter(notable).rename(
        {"group": "Group", "input": "Input", "effect": "Part of the gap in hazard", "proxy": "As a proxy"}
    )
    formats = {"Part of the gap in hazard": "+.1%", "As a proxy": ".2f"}
    blocks += (
        [
            Table(
                drivers,
                "The three inputs that drive each gap most, and the closest proxy: by Cramér's V, or for "
                "probabilities by correlation.",
                formats,
            )
        ]
        if len(drivers)
        else []
    )
    if found.costs is not None:
        ratio = f"Hazard of {found.widest} over {found.reference}"
        costs = found.costs.select(
            pl.col("dropped").alias("Dropped"),
            pl.col("hazard_ratio").alias(ratio),
            ratio_texts(found.costs, "c_change", spec="+.4f").alias("Change in same-age C"),
        )
        blocks.append(
            Table(
                costs,
                f"Refitted on two thirds of the file, and judged on the rest ({found.costs['deaths'][0]:,.0f} deaths).",
                {ratio: ".3f"},
            )
        )
    return blocks


def audit_report(found: Audit, model: str, file: str) -> Report:
    sought = found.alternatives
    return Report(
        title=f"Fairness audit: {model}",
        subtitle=f"{found.lives:,} applicants in {file}.",
        conclusion=audit_conclusion(found),
        lead=[
            *([frontier_figure(sought)] if sought else []),
            *map(_gap_figure, found.columns),
            Note(_NO_LEGAL_CLAIM),
            *map(Note, found.notes),
            Text(_HOW_TO_READ),
        ],
        sections=[
            *([Section("Less discriminatory alternatives", alternative_blocks(sought))] if sought else []),
            *(Section(f"By {one.column}", _blocks(one)) for one in found.columns),
        ],
    )


def audit_outputs(found: Audit, bundle: Bundle, source: str) -> Outputs:
    parts = {"audit": "gaps", "ae_by_group": "ae", "drivers": "drivers", "dropping_costs": "costs"}
    parts, sought = parts | {"accelerated": "accelerated"}, found.alternatives
    return Outputs(
        audit_report(found, bundle.title, PurePath(source).name),
        {name: found.table(part) for name, part in parts.items()}
        | {"alternatives": sought.frontier if sought else None, "alternatives_ae": sought.ae if sought else None},
        parameters={"model": bundle.title, "file": source},
        metrics={f"clear_gaps_{one.column}": len(one.flagged) for one in found.columns},
        version=bundle.version,
    )
