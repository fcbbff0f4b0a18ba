"""The report of accelerated underwriting."""

from pathlib import PurePath
from typing import Any

import numpy as np
import polars as pl
from matplotlib.ticker import PercentFormatter

from qxflow.acceleration import Acceleration, Worth
from qxflow.report.drawing import BLUE, GREEN, GREY, INK, ORANGE, canvas, finish
from qxflow.report.outputs import Outputs
from qxflow.report.page import Block, Figure, Items, Note, Report, Section, Table, Text, Tile, interval
from qxflow.report.ratios import ratio_texts
from qxflow.training import leak_warning

_ORDERS = {"slippage": "by slippage", "cost": "by cost"}


def _stated(line: dict[str, Any], name: str, spec: str) -> str:
    return interval(line[name], line[f"{name}_lower"], line[f"{name}_upper"], spec)


def _other_order(found: Acceleration) -> str:
    return "cost" if found.book.study.accelerate.triage == "slippage" else "slippage"


def acceleration_conclusion(found: Acceleration) -> str:
    spec, line = found.book.study.accelerate, found.chosen
    waived = " and ".join(spec.evidence)
    text = (
        "Nobody is accelerated: "
        f"{'the share is 0' if spec.share == 0 else f'at no share does waiving {waived} save money'}."
    )
    if line:
        text = (
            f"Waiving {waived} for {line['accelerated_share']:.0%} of applicants gives a mortality slippage of "
            f"{_stated(line, 'slippage', '.1%')} among them, against {line['random_slippage']:.1%} at random. The net "
            f"saving is {_stated(line, 'net_saving', ',.0f')} for each applicant"
        )
        elsewhere = (
            f", and is greatest at {found.best_share:.0%}." if found.best_share else ", and no share saves money."
        )
        text += ", the most at any share." if line["accelerated_share"] == found.best_share else elsewhere
    other = found.curve.row(found.curve["other_net_saving"].arg_max() or 0, named=True)
    if other["other_net_saving_lower"] > max(*found.curve["net_saving"], 0):
        text += (
            f" With `triage: {_other_order(found)}` it would reach {other['other_net_saving']:,.0f}, at "
            f"{other['accelerated_share']:.0%}."
        )
    if idle := [one.piece for one in found.worth if not one.shown]:
        text += (
            f" The deaths do not show that {' or '.join(idle)} finds anything, so its part of any slippage may be the "
            "models' noise."
        )
    return leak_warning(found.leaks) + text


def _draw(
    axes: Any, curve: pl.DataFrame, name: str, colour: str, label: str, line: str = "-", band: bool = True
) -> None:
    share, (value, lower, upper) = (
        curve["accelerated_share"],
        (curve[name + end].to_numpy() for end in ("", "_lower", "_upper")),
    )
    axes.plot(share, value, line, color=colour, label=label, marker=".")
    if band:
        axes.fill_between(share, lower, upper, color=colour, alpha=0.13, lw=0)


def _finish_panel(axes: Any, found: Acceleration, title: str, percent: bool = True) -> None:
    axes.axhline(0, color=INK, lw=0.8)
    if found.chosen:
        axes.axvline(found.chosen["accelerated_share"], color=GREY, lw=1, ls=":")
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    if percent:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(title=title, xlabel="Share of applicants accelerated", xlim=(0, None))


def _curve_figure(found: Acceleration) -> Figure:
    figure, panels = canvas(1, 2, height=3.9)
    own, other = (f"Triage {_ORDERS[one]}" for one in (found.book.study.accelerate.triage, _other_order(found)))
    limit = "An age-and-amount limit" if found.curve["limit_amount"].count() else "An age limit"
    for axes, name, title in zip(
        panels, ("slippage", "net_saving"), ("Slippage", "Net saving for each applicant"), strict=True
    ):
        _draw(axes, found.curve, name, BLUE, own)
        _draw(axes, found.curve, f"other_{name}", GREEN, other, band=False)
        _draw(axes, found.curve, f"limit_{name}", ORANGE, limit, "--", band=False)
        _draw(axes, found.curve, f"random_{name}", GREY, "At random", "--", band=False)
        _finish_panel(axes, found, title, name == "slippage")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    caption = (
        "Out of fold, with 95% intervals. The curves end where all who are eligible are accelerated. The dotted line "
        "is the programme."
    )
    return finish(figure, "acceleration_curve", caption)


def _paths_figure(found: Acceleration) -> Figure:
    figure, panels = canvas(1, 2, sharey=True)
    for axes, path, title in zip(
        panels, ("accelerated", "full"), ("The accelerated", "Those left for full underwriting"), strict=True
    ):
        _draw(axes, found.curve, f"{path}_by_deaths", ORANGE, "Actual deaths")
        _draw(axes, found.curve, f"{path}_by_model", BLUE, "The models, calibrated")
        _finish_panel(axes, found, title)
    panels[0].set_ylim(max(panels[0].get_ylim()[0], -0.6), min(panels[0].get_ylim()[1], 0.8))
    panels[1].legend()
    return finish(
        figure, "paths", "Mortality over what each path's classes have when all are underwritten, with 95% intervals."
    )


def _curve_table(found: Acceleration) -> Table:
    curve, shown = (
        found.curve,
        {
            "slippage": "Slippage",
            "slippage_by_amount": "By amount",
            "accelerated_by_deaths": "Accelerated: deaths",
            "full_by_deaths": "Underwritten: deaths",
        },
    )
    table = curve.select(
        Share="accelerated_share",
        **{title: ratio_texts(curve, name, spec=".1%") for name, title in shown.items()},
        Deaths="accelerated_deaths",
        Saving=ratio_texts(curve, "net_saving", spec=",.0f"),
    )
    chosen = (curve["accelerated_share"] == (found.chosen or {}).get("accelerated_share", -1)).arg_true().to_list()
    return Table(
        table,
        "The curve. Deaths are those of the accelerated.",
        {"Share": ".0%", "Deaths": ",.0f"},
        chosen,
        folded=True,
    )


def _worth_blocks(one: Worth) -> list[Block]:
    trust, gain = (
        interval(own.value, own.lower, own.upper, spec) for own, spec in ((one.trust, ".2f"), (one.c_gain, "+.3f"))
    )
    about = f"The deaths bear out {trust} of what it tells the model, where 1 is all. It changes same-age C by {gain}."
    if not one.shown:
        return [
            Text(
                f"{one.piece} costs {one.cost:,.0f}, and is not shown to find anything, so it is given no value. "
                f"{about}"
            )
        ]
    cells = one.grid.with_columns(
        Age=pl.format("{} to {}", "age_from", "age_to"),
        heading=pl.Series([f"{amount:,.0f}" for amount in one.grid["amount"]]),
        cell=pl.Series(
            [f"{value:,.0f}{' ✓' * worth}" for value, worth in one.grid["protective_value", "worth_ordering"].rows()]
        ),
    )
    bands = cells.unique("Age", maintain_order=True)
    table = cells.pivot("heading", index="Age", values="cell").with_columns(
        ratio_texts(bands, "break_even_amount", spec=",.0f").alias("Break-even amount")
    )
    return [
        Text(f"{one.piece} costs {one.cost:,.0f}, and worsens the class of {one.worsened:.0%} of applicants. {about}"),
        Table(
            table,
            f"The protective value of {one.piece} for one applicant, by age and amount. ✓ marks where it is worth "
            "its cost.",
        ),
    ]


def _programme_blocks(found: Acceleration) -> list[Block]:
    spec = found.book.study.accelerate
    limits = [
        f"{name} {value:,.0f}"
        for name, value in (
            ("from age", spec.min_age),
            ("up to age", spec.max_age),
            ("for amounts up to", spec.max_amount),
        )
        if value
    ]
    facts = [
        "An offer is made at once if it is good enough and needs no "
        f"referral{''.join(', ' + one for one in limits)}, and the triage score is low enough. "
        f"{found.curve['accelerated_share'][-1]:.0%} of applicants are eligible.",
        "It is in shadow mode: every case is sent for evidence and to an underwriter, and the model's offers are "
        "only logged."
        if spec.shadow
        else f"{spec.audit_share:.0%} of those cases are held out for audit, and sent for evidence all the same.",
        f"{spec.misrepresentation:.0%} of applicants are taken to deny smoking and every adverse answer, beyond "
        "any who did so in the data."
        if spec.misrepresentation
        else "Applicants are taken to answer as they did when they knew that they would be tested. Set "
        "`accelerate.misrepresentation` to allow for more lies.",
        *found.notes,
    ]
    names = {
        "class": "Class",
        "relative_mortality": "Relative mortality",
        "offered_at_once": "Offered at once",
        "the_same_lives_audited": "The same lives, audited",
        "underwritten": "Underwritten",
    }
    formats = dict.fromkeys(list(names.values())[2:], ".1%") | {"Relative mortality": ".2f"}
    return [
        Items(facts),
        Table(
            found.classes.rename(names),
            "Shares of all applicants. Mortality is relative to the non-smokers' table.",
            formats,
        ),
    ]


def acceleration_report(found: Acceleration) -> Report:
    book, line, spec = found.book, found.chosen, found.book.study.accelerate
    tiles = []
    if line:
        tiles = [
            Tile(
                "Accelerated",
                f"{line['accelerated_share']:.0%}",
                f"{line['accelerated_deaths']:,.0f} deaths among them",
            )
        ]
        for label, name, form in (
            ("Slippage", "slippage", ".1%"),
            ("By amount", "slippage_by_amount", ".1%"),
            ("Net saving", "net_saving", ",.0f"),
        ):
            value, _, reach = _stated(line, name, form).partition(" ")
            tiles.append(Tile(label, value, reach.strip("()")))
    method = (
        f"Every life is classed twice by {found.model}, with and without the evidence, by fits that did not see it. "
        "Slippage is the mortality of the classes that the accelerated would get with the evidence, over that of the "
        "classes that they are offered, less 1. It is what an audit would find. The saving is the cost of the "
        "evidence, "
        f"less the present value of the extra claims over {spec.term} years."
    )
    mix = (
        "Triage tends to take the safest lives of each class. So the accelerated can die less than their "
        "slippage says, "
        "and those who are left more than their classes were priced for."
    )
    return Report(
        title=f"Accelerated underwriting: {book.study.name}",
        subtitle=f"{len(book):,} lives with {book.deaths.sum():,.0f} deaths from {PurePath(book.source).name}.",
        conclusion=acceleration_conclusion(found),
        tiles=tiles,
        lead=[
            *(Note(str(leak), "critical") for leak in found.leaks),
            _curve_figure(found),
            Text(method),
            *(Note(text, "warning") for text in found.warnings),
        ],
        sections=[
            Section("Both paths", [Text(mix), _paths_figure(found), _curve_table(found)]),
            Section("What the evidence is worth", [block for one in found.worth for block in _worth_blocks(one)]),
            Section("The programme", _programme_blocks(found)),
        ],
    )


def acceleration_outputs(found: Acceleration) -> Outputs:
    report, line = acceleration_report(found), found.chosen or {"accelerated_share": 0.0}
    pieces = {
        one.piece: {
            "cost": one.cost,
            "shown": one.shown,
            **one.trust.columns("trust"),
            **one.c_gain.columns("same_age_c_gain"),
        }
        for one in found.worth
    }
    plain = {
        name: {key: value if np.isfinite(value) else None for key, value in own.items()} for name, own in pieces.items()
    }
    summary = {"conclusion": report.conclusion, "best_share": found.best_share, "chosen": line, "evidence": plain}
    return Outputs(
        report,
        {"curve": found.curve, "evidence": found.evidence, "relativities": found.relativities},
        {"acceleration": summary | {"warnings": list(found.warnings)}},
        parameters={"model": found.model, "evidence": ", ".join(pieces)},
        metrics=line,
        book=found.book,
    )
