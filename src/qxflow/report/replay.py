"""The risk-class simulation in the training report."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.colors import LinearSegmentedColormap, TwoSlopeNorm
from matplotlib.ticker import MaxNLocator, PercentFormatter

from qxflow.replay import Replay
from qxflow.replay.curves import RANDOM
from qxflow.report.drawing import BLUE, GREY, INK, PALETTE, canvas, finish
from qxflow.report.page import Block, Figure, Note, Table, Text, interval

_HEAT = LinearSegmentedColormap.from_list("heat", [(0, "#7fb0e0"), (0.5, "#ffffff"), (0.75, "#f3b08a"), (1, "#e0705a")])
GROUP_NAMES = {"nonsmoker": "Non-smokers", "smoker": "Smokers"}
_ENOUGH_DEATHS = 10


def curve_figure(replay: Replay, best: str) -> Figure:
    figure, axes = canvas(height=4.0)
    # The first years hold so few deaths that they would set the scale and hide the rest.
    curves = replay.curves.filter(pl.col("reference_deaths") >= min(_ENOUGH_DEATHS, replay.historical_deaths))
    others = iter([(colour, line) for line in ("-", ":") for colour in PALETTE[1:]])
    for (name,), curve in sorted(curves.group_by("ranking", maintain_order=True), key=lambda pair: pair[0] != (best,)):
        years, leading = curve["policy_year"], name in (best, RANDOM)
        colour, line = (BLUE, "-") if name == best else (GREY, "--") if name == RANDOM else next(others)
        axes.plot(years, curve["difference"], line, color=colour, lw=2.4 if leading else 1.1, label=name, marker=".")
        if leading:
            axes.fill_between(years, curve["lower"], curve["upper"], color=colour, alpha=0.14, lw=0)
    later = curves.filter(pl.col("reference_deaths") >= replay.historical_deaths / 4)["upper"].to_numpy()
    if np.isfinite(later).any():
        axes.set_ylim(top=min(axes.get_ylim()[1], max(1.2 * np.nanmax(later), 0.2)))
    axes.axhline(0, color=INK, lw=1, label=replay.history.label)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="Policy year", ylabel="Cumulative difference in deaths")
    axes.set_title(f"Deaths in {replay.best_class} against {replay.history.label}: lower is better")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    caption = (
        f"Each ranking fills {replay.best_class} with as many lives as {replay.history.label} did, in every cohort. "
        f"Bands are 95% bootstrap intervals. The lines start once the class has {_ENOUGH_DEATHS} deaths."
    )
    return finish(figure, "best_class_deaths", caption)


def matrix_figure(replay: Replay, group: str, best: str, one_scale: bool) -> Figure:
    cells = replay.matrices.filter(pl.col("group") == group)
    classes = cells["model_class"].unique(maintain_order=True).to_list()
    size, relative = len(classes), cells["relative_ae"].is_not_null().any()
    measure = "relative_ae" if relative else "ae"
    figure, axes = canvas(height=1.1 + 0.78 * size)
    shade = np.log(np.maximum(cells[measure].to_numpy(), 0.05)).reshape(size, size)
    axes.imshow(shade, cmap=_HEAT, norm=TwoSlopeNorm(np.log(1.0), np.log(0.4), np.log(8)), aspect="auto")
    for place, cell in enumerate(cells.iter_rows(named=True)):
        _label_cell(axes, place % size, place // size, cell, measure, small=size > 7)
    axes.axhline(size - 1.5, color=INK, lw=1)
    axes.axvline(size - 1.5, color=INK, lw=1)
    axes.set_xticks(range(size), classes)
    axes.set_yticks(range(size), classes)
    axes.set(xlabel=f"Class from {replay.history.label}", ylabel=f"Class from {best}")
    axes.set_title(f"{'All lives' if one_scale else GROUP_NAMES[group]}: A/E by class")
    axes.grid(False)
    scale = f"scaled so that the best class of {replay.history.label} is 100" if relative else "in per cent"
    return finish(figure, f"matrix_{group}", f"A/E on the basis table, {scale}, with its 95% interval and deaths.")


def _label_cell(axes: Any, x: int, y: int, cell: dict[str, Any], measure: str, small: bool) -> None:
    centred = {"ha": "center", "va": "center"}
    if cell[measure] is None:
        axes.text(x, y, "no lives", color=GREY, size=8, **centred)
        return
    value, lower, upper = (100 * cell[f"{measure}{end}"] for end in ("", "_lower", "_upper"))
    axes.text(x, y - 0.2, f"{value:,.0f}", size=9 if small else 12, weight="bold", **centred)
    deaths = f"{cell['deaths']:,} death{'' if cell['deaths'] == 1 else 's'}"
    axes.text(x, y + 0.2, f"{lower:,.0f} to {upper:,.0f}\n{deaths}", size=6.5 if small else 8, **centred)


def replay_blocks(replay: Replay, best: str, has_smoker: bool) -> list[Block]:
    label = replay.history.label
    differences = {name: replay.difference(name) for name in replay.curves["ranking"].unique(maintain_order=True)}
    ordered = sorted(differences, key=lambda name: differences[name].deaths)
    rows = [(name, differences[name]) for name in ordered]
    table = pl.DataFrame(
        [(name, float(one.deaths), interval(one.value, one.lower, one.upper, "+.1%")) for name, one in rows],
        schema=["Ranking", f"Deaths in {replay.best_class}", f"Against the {replay.historical_deaths:,.0f} of {label}"],
        orient="row",
    )
    groups = replay.matrices["group"].unique(maintain_order=True).to_list()
    return [
        Text(
            "Within each issue year, five-year age band, sex and smoker status, applicants are sorted by a hazard "
            f"from a fit that never saw them, and given exactly the classes that {label} gave, best first. "
            "So only the choice of lives differs."
        ),
        *(Note(note) for note in replay.history.notes),
        Table(
            table,
            "With 95% bootstrap intervals. The random ranking is the average of all possible ones.",
            {table.columns[1]: ",.0f"},
            highlight=[ordered.index(best)],
        ),
        *(matrix_figure(replay, group, best, one_scale=len(groups) == 1 and not has_smoker) for group in groups),
    ]
