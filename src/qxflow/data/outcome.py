"""What happened to each life or cell, in the one form that models and metrics work on."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from qxflow.data.raw import as_polars
from qxflow.data.roles import SHORTEST_EXPOSURE
from qxflow.errors import InputError


@dataclass(frozen=True)
class Outcome:
    """A row is observed over (entry, duration] years since issue, with `size` years of exposure for each of them.

    A life has size 1 and 0 or 1 deaths. A cell spans its policy year, and its size is its central exposure.
    `by_attained_age` marks cells that gave no policy year.
    """

    entry: np.ndarray
    duration: np.ndarray
    deaths: np.ndarray
    size: np.ndarray
    cells: bool = False
    by_attained_age: bool = False

    def __len__(self) -> int:
        return len(self.deaths)

    def __getitem__(self, rows: Any) -> "Outcome":
        return replace(self, **{name: getattr(self, name)[rows] for name in ("entry", "duration", "deaths", "size")})

    @property
    def died(self) -> np.ndarray:
        return self.deaths > 0

    @property
    def has_late_entry(self) -> bool:
        return bool(self.entry.any())

    @property
    def last_year(self) -> np.ndarray:
        """The place, from 0, of the policy year in which observation ends."""
        return np.maximum(np.ceil(self.duration - 1e-9) - 1, np.floor(self.entry + 1e-9)).astype(np.int64)

    def time_in(self, start: float, stop: float) -> np.ndarray:
        """Central exposure between two durations."""
        return np.maximum(np.minimum(self.duration, stop) - np.maximum(self.entry, start), 0) * self.size


def as_outcome(y: Any) -> Outcome:
    """From `duration`, `event` and optionally `entry`; or `deaths`, central `exposure` and optionally `policy_year`."""
    if isinstance(y, Outcome):
        return y
    frame = as_polars(y)

    def column(name: str, default: float | None = None) -> np.ndarray:
        if name not in frame.columns:
            if default is None:
                raise InputError("y has no such column", column=name, fix="Give `duration` (years) and `event`.")
            return np.full(len(frame), default)
        values = frame[name].cast(pl.Float64, strict=False).to_numpy()
        _require(np.isfinite(values) & (values >= 0), name, "is missing, negative or not a number")
        return values

    if "duration" not in frame.columns and "deaths" in frame.columns:
        year = column("policy_year", 1.0)
        _require((year >= 1) & (year % 1 == 0), "policy_year", "is not 1, 2, 3, …")
        return Outcome(year - 1, year, column("deaths"), column("exposure"), True, "policy_year" not in frame.columns)
    duration, event, entry = column("duration"), column("event"), column("entry", 0.0)
    _require((event == 0) | (event == 1), "event", "is neither 0 nor 1")
    _require(entry <= duration, "entry", "is after `duration`")
    _require(duration <= 150, "duration", "is over 150, so not in years")
    return Outcome(entry, duration + SHORTEST_EXPOSURE * event * (duration == entry), event, np.ones(len(frame)))


def _require(sound: np.ndarray, column: str, problem: str) -> None:
    if not sound.all():
        rows = (np.flatnonzero(~sound) + 1).tolist()
        raise InputError(f"the value {problem}", file="y", column=column, rows=rows, fix="Correct it.")
