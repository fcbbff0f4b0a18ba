"""A/E ratios in reports."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from matplotlib.ticker import PercentFormatter

from qxflow.metrics import Estimate
from qxflow.report.drawing import BLUE, INK
from qxflow.report.page import Tile, interval

_MOST_TICKS = 22


def label_places(axes: Any, labels: Sequence[object], room: int = 60) -> None:
    """Name the places 0, 1, … of the x axis, slanting the names if they would not fit in `room` characters."""
    step = len(labels) // min(_MOST_TICKS, room // 3) + 1
    names = ["missing" if label is None else str(label).replace(" to under ", " to <")[:24] for label in labels[::step]]
    crowded = len(names) * max(map(len, names), default=0) > room
    axes.set_xticks(range(0, len(labels), step), names, **({"rotation": 40, "ha": "right"} if crowded else {}))


def draw_ratios(
    axes: Any, table: pl.DataFrame, suffix: str = "", *, shift: float = 0, colour: str = BLUE, label: str | None = None
) -> None:
    """`ae` with its interval at places 0, 1, …, against a line at 100%. One wide interval does not set the scale."""
    value, lower, upper = (table[f"ae{end}{suffix}"].to_numpy() for end in ("", "_lower", "_upper"))
    places = np.arange(len(table)) + shift
    axes.vlines(places, lower, upper, color=colour, lw=1.4)
    axes.plot(places, value, "o", color=colour, ms=4, label=label)
    axes.axhline(1, color=INK, lw=0.8)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    if np.isfinite(upper).any() and np.nanmax(upper) > (cap := max(3 * np.nanmedian(upper), 3, 1.2 * np.nanmax(lower))):
        axes.set_ylim(0, cap)


def ratio_texts(table: pl.DataFrame, name: str = "ae", suffix: str = "", spec: str = ".0%") -> pl.Series:
    columns = (f"{name}{end}{suffix}" for end in ("", "_lower", "_upper"))
    return pl.Series(
        [interval(value, lower, upper, spec) for value, lower, upper in table.select(columns).rows()], dtype=pl.String
    )


def estimate_tile(label: str, estimate: Estimate, spec: str, many: str = "deaths") -> Tile:
    if np.isnan(estimate.value):
        return Tile(label, "–", f"too few {many}")
    bounds = "" if np.isnan(estimate.lower) else f"{estimate.lower:{spec}} to {estimate.upper:{spec}}; "
    value, bounds = f"{estimate.value:{spec}}".replace("-", "−"), bounds.replace("-", "−")
    return Tile(label, value, f"{bounds}{estimate.deaths:,.0f} {many}")
