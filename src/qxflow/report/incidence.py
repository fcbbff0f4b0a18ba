"""The incidence of several decrements, in reports."""

import polars as pl
from matplotlib.ticker import MaxNLocator, PercentFormatter

from qxflow.report.drawing import PALETTE, canvas, finish
from qxflow.report.page import Block, Table
from qxflow.report.ratios import ratio_texts
from qxflow.study import DEATH, DataSpec, Subject


def incidence_blocks(table: pl.DataFrame, data: DataSpec) -> list[Block]:
    """`table` is from `book_incidence`."""
    causes = data.causes_of_death or ()
    names = {name: Subject(name, name in causes).heading for name in data.decrements}
    names[DEATH] = "Other deaths" if causes else "Deaths"
    figure, axes = canvas()
    for place, ((cause,), own) in enumerate(table.group_by("cause", maintain_order=True)):
        colour, label = PALETTE[place % len(PALETTE)], f"{names[cause]} ({own['exits'][-1]:,.0f})"
        axes.plot(own["years"], own["incidence"], ".-", color=colour, label=label)
        axes.plot(own["years"], own["independent"], ":", color=colour)
        axes.fill_between(own["years"], own["incidence_lower"], own["incidence_upper"], color=colour, alpha=0.2, lw=0)
    axes.set(title="Share who have left by each decrement", xlabel="Years since issue", ylim=0)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend()
    caption = (
        "Aalen-Johansen incidence, with 95% bands. The dotted lines are the independent chances: those if there were "
        "no other exit, and exits were unrelated."
    )
    shown = table.select(
        Decrement=pl.col("cause").replace_strict(names),
        Years="years",
        **{"At risk": "at_risk", "Exits so far": "exits"},
        Dependent=ratio_texts(table, "incidence", spec=".2%"),
        Independent="independent",
    )
    formats = {"At risk": ",.0f", "Exits so far": ",.0f", "Independent": ".2%"}
    return [finish(figure, "incidence", caption), Table(shown, "The figures behind that plot", formats, folded=True)]
