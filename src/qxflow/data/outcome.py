"""What happened to each life or cell, in the one form that models and metrics work on."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from qxflow.data.ages import LONGEST_LIFE
from qxflow.data.roles import SHORTEST_EXPOSURE
from qxflow.errors import InputError, UnsupportedError
from qxflow.files import as_polars, dense_ranks


@dataclass(frozen=True)
class Outcome:
    """A row is observed over (entry, duration] years since issue, with `size` years of exposure for each of them.

    A life has size 1 and 0 or 1 deaths. A cell spans its policy year, and its size is its central exposure.
    `by_attained_age` marks cells that gave no policy year. `weight` is a sample weight, which `deaths` and `size`
    do not yet include. `life` numbers the people, where one can have several rows.
    `class_rank` is the place of the underwriters' class, higher for a worse one and NaN if it is unknown.
    """

    entry: np.ndarray
    duration: np.ndarray
    deaths: np.ndarray
    size: np.ndarray
    cells: bool = False
    by_attained_age: bool = False
    weight: np.ndarray | None = None
    life: np.ndarray | None = None
    class_rank: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.deaths)

    def __getitem__(self, rows: Any) -> "Outcome":
        columns = {name: values[rows] for name, values in vars(self).items() if isinstance(values, np.ndarray)}
        return replace(self, **columns)

    @property
    def weights(self) -> np.ndarray:
        return np.ones(len(self)) if self.weight is None else self.weight

    @property
    def is_simple(self) -> bool:
        """Whether each row is a person of its own, and all count alike."""
        return self.weight is None and self.life is None

    @property
    def observed_deaths(self) -> float:
        """The deaths behind an estimate: each person's once, and unweighted."""
        if self.is_simple:
            return float(self.deaths.sum())
        return float(np.count_nonzero(self.by_life(self.deaths * self.weights)))

    def weighted(self, scale: float = 1.0) -> "Outcome":
        """With each row's deaths and size multiplied by its weight, and by `scale`."""
        if self.weight is None and scale == 1:
            return self
        factor = self.weights * scale
        return replace(self, deaths=self.deaths * factor, size=self.size * factor, weight=None)

    def by_life(self, values: np.ndarray) -> np.ndarray:
        """The total for each person. People are independent, so a variance is a sum of squares of these."""
        return values if self.life is None else np.bincount(self.life, values)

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
    """From `duration`, `event` and optionally `entry`, `weight`, `life` and `class_rank`.

    Cells give `deaths`, central `exposure` and optionally `policy_year`.
    """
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
        if "weight" in frame.columns:
            fix = "Multiply `deaths` and `exposure` by it instead."
            raise UnsupportedError("grouped cells take no sample weights", file="y", column="weight", fix=fix)
        year = column("policy_year", 1.0)
        _require((year >= 1) & (year % 1 == 0), "policy_year", "is not 1, 2, 3, …")
        return Outcome(year - 1, year, column("deaths"), column("exposure"), True, "policy_year" not in frame.columns)
    duration, event, entry = column("duration"), column("event"), column("entry", 0.0)
    _require((event == 0) | (event == 1), "event", "is neither 0 nor 1")
    _require(entry <= duration, "entry", "is after `duration`")
    _require(duration <= LONGEST_LIFE, "duration", f"is over {LONGEST_LIFE}, so not in years")
    weight = column("weight") if "weight" in frame.columns else None
    life = number_lives(frame["life"]) if "life" in frame.columns else None
    duration = duration + SHORTEST_EXPOSURE * event * (duration == entry)
    ranks = _class_ranks(frame["class_rank"]) if "class_rank" in frame.columns else None
    return Outcome(entry, duration, event, np.ones(len(frame)), weight=weight, life=life, class_rank=ranks)


def _class_ranks(given: pl.Series) -> np.ndarray:
    ranks = given.cast(pl.Float64, strict=False)
    _require((ranks.is_not_null() | given.is_null()).to_numpy(), "class_rank", "is not a number")
    return ranks.to_numpy()


def number_lives(names: Any) -> np.ndarray:
    """A number from 0 for each person, whatever the order of the rows."""
    names = names if isinstance(names, pl.Series) else as_polars({"life": list(names)})["life"]
    _require(names.is_not_null().to_numpy(), "life", "is missing")
    return dense_ranks(names) - 1


def _require(sound: np.ndarray, column: str, problem: str) -> None:
    if not sound.all():
        rows = (np.flatnonzero(~sound) + 1).tolist()
        raise InputError(f"the value {problem}", file="y", column=column, rows=rows, fix="Correct it.")
