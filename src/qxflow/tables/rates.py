"""One table of rates, select and ultimate or ultimate only."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qxflow.data import LONGEST_LIFE, MAX_AGE

AGES, YEARS = MAX_AGE + 1, LONGEST_LIFE + 1
"""Every grid has a line for each issue age from 0 and a column for each policy year from 1."""

HIGHEST_Q = 0.999
"""A table's closing q of 1 would have an infinite force."""

ATTAINED = np.arange(AGES)[:, None] + np.arange(YEARS)


def force_of(q: np.ndarray) -> np.ndarray:
    return -np.log1p(-np.minimum(q, HIGHEST_Q))


@dataclass(frozen=True, eq=False)
class RateTable:
    """`ultimate` is q by attained age and `select` by issue age and policy year.

    Both are NaN where there is no rate. `notes` say what had to be assumed in reading it, `classes` has any table
    for each risk class, and `is_mortality` says that its publisher calls it that. None of those is stored.
    """

    name: str
    ultimate: np.ndarray
    select: np.ndarray
    notes: tuple[str, ...] = ()
    classes: Mapping[str, "RateTable"] = field(default_factory=dict)
    is_mortality: bool = False

    @classmethod
    def by_duration(cls, name: str, rates: np.ndarray) -> "RateTable":
        """The same at every age, with the last rate going on."""
        return cls(name, np.full(AGES, rates[-1]), np.tile(rates, (AGES, 1)))

    @property
    def is_by_age(self) -> bool:
        last = self.select[0, -1:]
        same = np.array_equal(self.select, self.select[:1].repeat(AGES, 0), equal_nan=True)
        return not (len(last) and same and (self.ultimate == last).all())

    @classmethod
    def of(cls, name: str, age: np.ndarray, year: np.ndarray, q: np.ndarray) -> "RateTable":
        """From rates by issue `age` and policy `year`; where the year is 0, the age is attained."""
        age, year, q = (values[age < AGES] for values in (age.astype(int), year.astype(int), q))
        ultimate, select = np.full(AGES, np.nan), np.full((AGES, min(year.max(initial=0), YEARS)), np.nan)
        chosen = (year > 0) & (year <= YEARS)
        ultimate[age[year == 0]], select[age[chosen], year[chosen] - 1] = q[year == 0], q[chosen]
        return cls(name, ultimate, select)

    def _by_attained_age(self) -> np.ndarray:
        return np.append(self.ultimate, np.full(YEARS, np.nan))[ATTAINED]

    def grid(self, ultimate_only: bool = False) -> np.ndarray:
        """q by issue age and policy year. Lives issued above the select table's ages take ultimate rates."""
        q = self._by_attained_age()
        selected = np.flatnonzero(~np.isnan(self.select).all(axis=1))
        if len(selected) and not ultimate_only:
            q[: selected[-1] + 1, : self.select.shape[1]] = self.select[: selected[-1] + 1]
        return q

    def extension(self) -> np.ndarray:
        """A q for every cell of the grid: level below the table's ages, and on its last slope above them."""
        by_age = self.ultimate.copy()
        for year in reversed(range(self.select.shape[1])):
            by_age = np.where(np.isnan(by_age), np.append(np.full(year, np.nan), self.select[:, year])[:AGES], by_age)
        if not len(known := np.flatnonzero((by_age > 0) & (by_age < 1))):
            return np.full((AGES, YEARS), np.nanmax(by_age))
        log_force, ages = np.log(force_of(by_age[known])), np.arange(AGES + YEARS)
        slope = max(np.polyfit(known[-10:], log_force[-10:], 1)[0], 0) if len(known) > 1 else 0
        extended = np.interp(ages, known, log_force) + slope * np.maximum(ages - known[-1], 0)
        return np.minimum(-np.expm1(-np.exp(np.minimum(extended, 5))), HIGHEST_Q)[ATTAINED]

    def to_dict(self) -> dict[str, Any]:
        """NaN is null, and a line of the select table with no rates is left out."""
        lines = {str(age): _listed(line) for age, line in enumerate(self.select) if not np.isnan(line).all()}
        return {"name": self.name, "ultimate": _listed(self.ultimate), "select": lines}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "RateTable":
        select = np.full((AGES, max(map(len, stored["select"].values()), default=0)), np.nan)
        for age, line in stored["select"].items():
            select[int(age)] = np.array(line, dtype=float)
        return cls(stored["name"], np.array(stored["ultimate"], dtype=float), select)


def _listed(values: np.ndarray) -> list[float | None]:
    return [None if value != value else value for value in values.tolist()]
