"""The risk-class simulation in the training report."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.colors import LinearSegmentedColormap, TwoSlopeNorm
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from qxflow.data import Book
from qxflow.replay import AGE_ALONE, RANDOM, Replay
from qxflow.report.drawing import BLUE, GREY, INK, ORANGE, PALETTE, canvas, finish, log_axis
from qxflow.report.leaderboard import stated
from qxflow.report.page import Block, Figure, Note, Table, Text
from qxflow.report.ratios import label_places, ratio_texts
from qxflow.training import BASELINE

_HEAT = LinearSegmentedColormap.from_list("heat", [(0, "#7fb0e0"), (0.5, "#ffffff"), (0.75, "#f3b08a"), (1, "#e0705a")])
GROUP_NAMES = {"nonsmoker": "Non-smokers", "smoker": "Smokers"}
_CONTROLS = {AGE_ALONE: "age alone", RANDOM: "at random", BASELINE: "baseline"}
_SIGNED = FuncFormatter(lambda value, _: f"{value:+.0%}".replace("-", "−") if round(value, 3) else "0")


def headline_figure(replay: Replay, best: str) -> Figure:
    figure, (left, right) = canvas(1, 2, height=max(3.6, 1.2 + 0.26 * len(replay.ae_differences)))
    _draw_rankings(left, replay, best)
    _draw_classes(right, replay, best)
    caption = (
        f"Each ranking fills every class with as many lives as {replay.history.label} did, in every cohort. A better "
        "one lowers the A/E of the good classes and raises that of the poor. With 95% intervals."
    )
    return finish(figure, "best_class_ae", caption)


def _draw_rankings(axes: Any, replay: Replay, best: str) -> None:
    """The models set the scale. A control that lies far off it is an arrow at the edge, with its figure."""
    found = replay.ae_differences
    names = sorted(found, key=lambda name: (name in _CONTROLS, np.nan_to_num(found[name].value)))
    ends = [
        end for name in names if name == best or name not in _CONTROLS for end in (found[name].lower, found[name].upper)
    ]
    ends = [0, *(end for end in ends if np.isfinite(end))]
    low, reach = min(ends), max(np.ptp(ends), 0.05)
    high = max([*ends, *(one.upper for one in found.values() if one.upper < max(ends) + reach)]) + 0.3 * reach
    low = min([low, *(one.lower for one in found.values() if np.isfinite(one.lower))]) - 0.05 * reach
    for place, name in enumerate(names):
        one, colour = found[name], BLUE if name == best else GREY if name in _CONTROLS else INK
        if not np.isfinite(one.value):
            continue
        beyond = one.value > high - 0.1 * reach
        if not beyond:
            axes.plot([one.lower, one.upper], [place, place], color=colour, lw=2.6 if name == best else 1.2)
        axes.plot(high if beyond else one.value, place, ">" if beyond else "o", color=colour, clip_on=False)
        where = {"xytext": (-8, -3), "ha": "right"} if beyond else {"xytext": (0, 5), "ha": "center"}
        text = {"textcoords": "offset points", "color": colour, "size": 8.5, **where}
        axes.annotate(_SIGNED(one.value, None), (high if beyond else one.value, place), **text)
    axes.axvline(0, color=ORANGE, lw=1.4)
    axes.set_yticks(range(len(names)), [_CONTROLS.get(name, name) for name in names])
    axes.xaxis.set_major_formatter(_SIGNED)
    axes.xaxis.set_major_locator(MaxNLocator(6))
    axes.set(xlim=(low, high), ylim=(len(names) - 0.5, -0.8), xlabel=f"Against {replay.history.label}: lower is better")
    axes.set_title(f"A/E of {replay.best_class[:24]}, by ranking")


def _draw_classes(axes: Any, replay: Replay, best: str) -> None:
    classes, places = replay.classes, np.arange(len(replay.classes))
    for side, name, colour, shift in (("historical", replay.history.label, ORANGE, -0.13), ("model", best, BLUE, 0.13)):
        shown = classes.select(pl.when(pl.col(f"{side}_ae") > 0).then(pl.col(f"^{side}_ae.*$")))
        value, lower, upper = (column.to_numpy() for column in shown)
        axes.vlines(places + shift, lower, upper, color=colour, lw=1.4)
        axes.plot(places + shift, value, "o", color=colour, ms=4, label=name)
    if (classes["historical_ae"] > 0).any():
        log_axis(axes.yaxis)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    if 0 < (first_smoker := int((classes["group"] == "nonsmoker").sum())) < len(classes):
        axes.axvline(first_smoker - 0.5, color=GREY, lw=1)
        axes.set_xlabel("Non-smokers, then smokers")
    label_places(axes, classes["class"].to_list(), room=45)
    axes.set_title("A/E of every class, on the basis table")
    axes.legend(fontsize=8.5, loc="upper left", handletextpad=0.1, borderaxespad=0)


def curve_figure(replay: Replay, best: str) -> Figure:
    figure, axes = canvas(height=4.0)
    # The first years hold so few deaths that they would set the scale and hide the rest.
    least = min(max(10, replay.historical_deaths / 5), replay.historical_deaths)
    curves = replay.curves.filter(
        pl.col("reference_deaths") >= least, pl.col("ranking") != BASELINE if best != BASELINE else True
    )
    others = iter([(colour, line) for line in ("-", ":") for colour in PALETTE[1:]])
    for (name,), curve in sorted(curves.group_by("ranking", maintain_order=True), key=lambda pair: pair[0] != (best,)):
        years, control = curve["policy_year"], {RANDOM: (GREY, "--"), AGE_ALONE: (GREY, ":")}.get(str(name))
        colour, line = (BLUE, "-") if name == best else control or next(others)
        label, width = _CONTROLS.get(str(name), name), 2.4 if name == best else 1.1
        axes.plot(years, curve["difference"], line, color=colour, lw=width, label=label, marker=".")
        if name == best:
            axes.fill_between(years, curve["lower"], curve["upper"], color=colour, alpha=0.14, lw=0)
    axes.axhline(0, color=INK, lw=1, label=replay.history.label)
    axes.yaxis.set_major_formatter(_SIGNED)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="Policy year", ylabel="Cumulative difference in deaths")
    axes.set_title(f"Deaths in {replay.best_class} against {replay.history.label}")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    caption = (
        "Counts make no allowance for age or for time observed, so they are no evidence of a gain. "
        f"The band is a 95% interval. The lines start once the class has {least:,.0f} deaths."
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
    reach = "the divisor" if lower == upper else f"{lower:,.0f} to {upper:,.0f}"
    axes.text(x, y + 0.2, f"{reach}\n{deaths}", size=6.5 if small else 8, **centred)


def _class_table(replay: Replay, best: str, by_status: bool) -> Table:
    classes, label = replay.classes, replay.history.label
    table = pl.DataFrame(
        {
            **({"Status": classes["group"].replace(GROUP_NAMES)} if by_status else {}),
            "Class": classes["class"],
            "Lives": classes["lives"],
            "Deaths then": classes["historical_deaths"],
            "A/E then": ratio_texts(classes, "historical_ae"),
            "Deaths now": classes["model_deaths"],
            "A/E now": ratio_texts(classes, "model_ae"),
            "Change in A/E": ratio_texts(classes, "ae_difference", spec="+.0%"),
        }
    )
    caption = f"Every class as {label} filled it (then), and as {best} would have (now), with 95% intervals."
    return Table(table, caption, {"Lives": ",", "Deaths then": ",.0f", "Deaths now": ",.0f"}, [0])


def _ranking_table(replay: Replay, best: str) -> Table:
    ordered = sorted(replay.ae_differences, key=lambda name: np.nan_to_num(replay.ae_difference(name).value))
    table = pl.DataFrame(
        {
            "Ranking": _CONTROLS.get(name, name),
            "Change in A/E": stated(replay.ae_difference(name), "+.1%"),
            "Deaths": replay.difference(name).deaths,
            "Change in deaths": stated(replay.difference(name), "+.1%"),
        }
        for name in ordered
    )
    caption = (
        f"{replay.best_class} under each ranking, against the {replay.historical_deaths:,.0f} deaths that it had with "
        f"{replay.history.label}, with 95% intervals. Age alone is a control: it can lower the deaths, but not the A/E "
        "on a table that fits. The random ranking is the average of all possible ones."
    )
    return Table(table, caption, {"Deaths": ",.0f"}, [ordered.index(best)])


def replay_blocks(replay: Replay, best: str, book: Book) -> list[Block]:
    groups = replay.matrices["group"].unique(maintain_order=True).to_list()
    one_scale = len(groups) == 1 and "smoker" not in book.roles.columns
    relative = book.study.simulation.rank_by == "relative"
    on = "their hazard over that of the typical life of their exact age" if relative else "their hazard"
    reshaped = (
        f"On the basis table reshaped to this book by age and duration, {best} changes the A/E of {replay.best_class} "
        f"by {stated(replay.ae_on_reshaped, '+.1%')}."
    )
    return [
        Text(
            f"Within each issue year, five-year age band, sex and smoker status, applicants are sorted by {on}, from a "
            f"fit that never saw them, and given exactly the classes that {replay.history.label} gave, best first. "
            "So only the choice of lives differs."
        ),
        *(Note(note) for note in replay.history.notes),
        _class_table(replay, best, not one_scale),
        _ranking_table(replay, best),
        *([Text(reshaped)] if replay.ae_on_reshaped else []),
        curve_figure(replay, best),
        *(matrix_figure(replay, group, best, one_scale) for group in groups),
    ]
