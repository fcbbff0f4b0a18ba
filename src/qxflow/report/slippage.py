"""The report of an audit's slippage."""

import math

import polars as pl
from matplotlib.ticker import PercentFormatter

from qxflow.report.drawing import BLUE, GREEN, INK, RED, canvas, finish
from qxflow.report.outputs import Outputs
from qxflow.report.page import Block, Figure, Note, Report, Section, Table, Text, Tile, interval
from qxflow.slippage import AUDITED, BY_COUNT, OFFERED, AuditedSlippage, Slippage

_TITLES = {
    BY_COUNT: "By count",
    f"{BY_COUNT}_without_declines": "Without declines",
    f"{BY_COUNT}_by_amount": "By amount",
    f"{BY_COUNT}_by_amount_without_declines": "By amount, without declines",
}
_MOST_CAUSES = 12


def _stated(one: Slippage) -> str:
    return interval(one.value, one.lower, one.upper, ".1%")


def slippage_conclusion(found: AuditedSlippage) -> str:
    whole, without = found.figures[BY_COUNT], found.figures[f"{BY_COUNT}_without_declines"]
    text = f"In {whole.cases:,} audited case{'s' * (whole.cases != 1)}, mortality slippage is {_stated(whole)}"
    if declines := whole.cases - without.cases:
        text += f", and {_stated(without)} without the {declines:,} missed decline{'s' * (declines > 1)}"
    if by_amount := found.figures.get(f"{BY_COUNT}_by_amount"):
        text += f". By amount it is {_stated(by_amount)}"
    if (allowance := found.audit.allowance) is None:
        return f"{text}."
    verdict = (
        "clearly over"
        if whole.lower > allowance
        else "clearly within"
        if whole.upper < allowance
        else "not clearly over or under"
    )
    return f"{text}. By count, it is {verdict} the allowance of {allowance:.1%}."


def _figure(found: AuditedSlippage) -> Figure:
    causes = (
        found.causes.sort(pl.col("points").abs(), descending=True).head(_MOST_CAUSES).sort("points", descending=True)
    )
    figure, (left, right) = canvas(1, 2, height=1.4 + 0.3 * max(len(causes), 4))
    for place, one in enumerate(found.figures.values()):
        left.plot([one.lower, one.upper], [place, place], color=BLUE, lw=2)
        left.plot(one.value, place, "o", color=BLUE)
    if found.audit.allowance is not None:
        left.axvline(found.audit.allowance, color=RED, lw=1.2, ls="--")
    right.barh(
        range(len(causes)), causes["points"], color=[RED if points > 0 else GREEN for points in causes["points"]]
    )
    for axes, names, title in (
        (left, [_TITLES[name] for name in found.figures], "Slippage"),
        (right, causes["cause"], "Its causes, by count"),
    ):
        axes.axvline(0, color=INK, lw=0.8)
        axes.set_yticks(range(len(names)), [name[:34] for name in names])
        axes.set(title=title, ylim=(max(len(names), 1) - 0.5, -0.5))
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    return finish(
        figure,
        "slippage",
        "With 95% intervals." + " The dashed line is the allowance." * (found.audit.allowance is not None),
    )


def _matrix(found: AuditedSlippage) -> Table:
    known, matrix = found.audit.relativities, found.matrix
    audited = sorted(matrix[AUDITED].unique(), key=lambda name: (known[name], name))
    counts, offered = (
        {(then, now): cases for then, now, cases in matrix.rows()},
        matrix[OFFERED].unique(maintain_order=True),
    )
    rows = [[f"{then} ({known[then]:.3g})", *(counts.get((then, now), 0) for now in audited)] for then in offered]
    table = pl.DataFrame(rows, schema=["Offered", *(f"{name} ({known[name]:.3g})" for name in audited)], orient="row")
    return Table(
        table,
        "Cases by the class offered (down) and the class on full evidence (across), with their relative mortalities.",
    )


def slippage_report(found: AuditedSlippage) -> Report:
    audit, whole = found.audit, found.figures[BY_COUNT]
    waiting = (
        f"{audit.waiting:,} held-out cases have no class yet. Applicants with something to hide are the likeliest to "
        "withdraw, so the slippage may be higher."
    )
    notes: list[Block] = [Note(text, "warning") for text in (*audit.notes, *([waiting] if audit.waiting else []))]
    size = (
        f"An interval of ±{100 * found.precision:g} points would take about {found.cases_needed:,} cases, against the "
        f"{whole.cases:,} that there are. A few declines or smokers can rule that figure, so work it out again as "
        "cases come."
    )
    causes = found.causes.rename({"cause": "Cause", "cases": "Cases", "points": "Part of the slippage"})
    return Report(
        title="Mortality slippage",
        subtitle=f"{whole.cases:,} cases in {audit.source}.",
        conclusion=slippage_conclusion(found),
        tiles=[
            Tile(_TITLES[name], value, reach.strip("()"))
            for name, one in found.figures.items()
            for value, _, reach in [_stated(one).partition(" ")]
        ],
        lead=[_figure(found), *notes],
        sections=[
            Section("Classes", [_matrix(found)]),
            Section(
                "Causes",
                [Table(causes, "The parts add up to the slippage by count.", {"Part of the slippage": "+.1%"})],
            ),
            Section("The size of the audit", [Text(size)]),
        ],
    )


def slippage_outputs(found: AuditedSlippage) -> Outputs:
    report = slippage_report(found)
    figures = {key: value for name, one in found.figures.items() for key, value in one.columns(name).items()}
    figures |= {
        "cases": found.figures[BY_COUNT].cases,
        "waiting": found.audit.waiting,
        "cases_needed": found.cases_needed,
    }
    summary = {key: None if math.isnan(value) else value for key, value in figures.items()}
    about = {"precision": found.precision, "allowance": found.audit.allowance}
    return Outputs(
        report,
        {"matrix": found.matrix, "causes": found.causes},
        {"summary": {"format_version": 1, "conclusion": report.conclusion, **summary, **about}},
        parameters={"audit": found.audit.source, **about},
        metrics=summary,
    )
