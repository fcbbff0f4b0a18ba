"""A basis: tables mapped by sex, smoker status and age definition, laid out for quick look-up."""

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from qxflow.data import are_nearest, whole_age
from qxflow.files import FEW_ROWS, map_distinct
from qxflow.tables.classes import class_key
from qxflow.tables.improvement import Improvement
from qxflow.tables.rates import AGES, HIGHEST_Q, YEARS, RateTable, force_of

SEXES, SMOKERS, AGE_BASES = ("female", "male", None), ("nonsmoker", "smoker", None), ("nearest", "last")


def code_of(frame: pl.DataFrame, role: str, levels: Sequence[str | None]) -> np.ndarray:
    """0 or 1 for the role's two levels, and 2 where it is unknown or not mapped."""
    if role not in frame.columns:
        return np.full(len(frame), 2)
    if len(frame) <= FEW_ROWS:
        return np.array([2 if word is None else word == levels[1] for word in frame[role].to_list()], dtype=np.int64)
    return (frame[role] == levels[1]).cast(pl.Int64).fill_null(2).to_numpy()


@dataclass(frozen=True, eq=False)
class Basis:
    """Rates on a grid with a line for each group and issue age, and a column for each policy year.

    `choices` maps 'sex/smoker/age basis' to places in `tables`; a later table fills the gaps of an earlier one.
    The grid is complete: where `covered` is false, the rate comes from extending the table.
    """

    name: str
    tables: Sequence[RateTable]
    choices: Mapping[str, Sequence[int]]
    age_basis: str = "nearest"
    multiple: float = 1.0
    ultimate: bool = False
    improvement: Improvement | None = None
    base_year: int | None = None
    remarks: Sequence[str] = ()

    def __deepcopy__(self, memo: object) -> "Basis":
        return self  # it never changes, and scikit-learn's `clone` copies every parameter

    def __repr__(self) -> str:
        return f"Basis({self.name!r})"

    @property
    def notes(self) -> list[str]:
        """What had to be assumed in reading the tables and the scale."""
        own = (f"The table {table.name}: {text}" for table in self.tables for text in table.notes)
        return list(dict.fromkeys([*self.remarks, *own, *(self.improvement.notes if self.improvement else ())]))

    @property
    def is_by_age(self) -> bool:
        return any(table.is_by_age for table in self.tables)

    @property
    def select_years(self) -> int:
        return 0 if self.ultimate else max(table.select.shape[1] for table in self.tables)

    @functools.cached_property
    def classes(self) -> dict[str, "Basis"]:
        """A basis for each risk class that has rates of its own."""
        keys = dict.fromkeys(key for table in self.tables for key in table.classes)
        return {key: replace(self, tables=[one.classes.get(key, one) for one in self.tables]) for key in keys}

    def of_classes(self, roles: pl.DataFrame) -> Iterator[tuple[np.ndarray, "Basis"]]:
        """The lives of each `underwriter_class` that has rates for their sex and smoker status, with those."""
        if not (self.classes and "underwriter_class" in roles.columns):
            return
        keys, group = map_distinct(roles["underwriter_class"], class_key, pl.String), self.lines(roles) // AGES
        for key, own in self.classes.items():
            has = np.array([self._has(key, *one) for one in itertools.product(SEXES, SMOKERS, AGE_BASES)])
            yield keys.eq_missing(key).to_numpy() & has[group], own

    def in_a_class(self, roles: pl.DataFrame) -> np.ndarray:
        """Whether each life is among `of_classes`."""
        return np.logical_or.reduce([np.zeros(len(roles), bool), *(members for members, _ in self.of_classes(roles))])

    @property
    def last_listed_year(self) -> int:
        """Of rates by duration alone, the year whose rate goes on. A level rate, and rates by age, have no end."""
        return self.select_years if self.select_years > 1 and not self.is_by_age else YEARS

    def _has(self, key: str, sex: str | None, smoker: str | None, age_basis: str) -> bool:
        if not (places := self.choices[f"{sex}/{smoker}/{age_basis}"]) and sex is None:
            return all(self._has(key, one, smoker, age_basis) for one in SEXES[:2])
        return any(key in self.tables[place].classes for place in places)

    def has_none_for(self, lines: np.ndarray) -> np.ndarray:
        """Whether there is no rate at any age for each line's sex and smoker status."""
        return np.asarray(~self.covered.reshape(-1, AGES * YEARS).any(axis=1))[lines // AGES]

    @property
    def rises_like_mortality(self) -> bool:
        return bool(np.median(self.rates[80::AGES, 0]) > 10 * np.median(self.rates[40::AGES, 0]))

    def _group(self, sex: str | None, smoker: str | None, age_basis: str) -> tuple[np.ndarray, np.ndarray]:
        places = self.choices.get(f"{sex}/{smoker}/{age_basis}", ())
        if not places and sex is None:
            (female, in_female), (male, in_male) = (self._group(one, smoker, age_basis) for one in SEXES[:2])
            return (female + male) / 2, in_female & in_male
        q = np.full((AGES, YEARS), np.nan)
        for place in places:
            q = np.where(np.isnan(q), self.tables[place].grid(self.ultimate), q)
        covered = ~np.isnan(q)
        return np.where(covered, q, self.tables[places[-1] if places else 0].extension()), covered

    @functools.cached_property
    def _grids(self) -> tuple[np.ndarray, np.ndarray]:
        rates, covered = zip(*itertools.starmap(self._group, itertools.product(SEXES, SMOKERS, AGE_BASES)), strict=True)
        return np.minimum(np.concatenate(rates) * self.multiple, 1), np.concatenate(covered)

    @property
    def rates(self) -> np.ndarray:
        return self._grids[0]

    @property
    def covered(self) -> np.ndarray:
        return self._grids[1]

    @functools.cached_property
    def force(self) -> np.ndarray:
        return force_of(self.rates)

    def line(self, age: np.ndarray, sex: np.ndarray, smoker: np.ndarray, last: np.ndarray | None = None) -> np.ndarray:
        """Lines of the grid, from codes. `last` marks the ages that are last birthday, where lives differ in that."""
        last = np.full(len(age), not are_nearest({}, self.age_basis)) if last is None else last
        whole = whole_age(age, ~last).clip(0, AGES - 1).astype(np.int64)
        return ((sex * 3 + smoker) * 2 + last) * AGES + whole

    def lines(self, roles: pl.DataFrame) -> np.ndarray:
        """Each life's line, from `age` and any of `sex`, `smoker` and `age_basis`."""
        last = ~np.broadcast_to(are_nearest(roles, self.age_basis), len(roles))
        return self.line(roles["age"].to_numpy(), code_of(roles, "sex", SEXES), code_of(roles, "smoker", SMOKERS), last)

    def q(self, age: float, policy_year: int = 1, sex: str | None = None, smoker: str | None = None) -> float:
        """One rate, before improvement; NaN outside the table."""
        line = self.line(np.array([age]), np.array([SEXES.index(sex)]), np.array([SMOKERS.index(smoker)]))[0]
        return float(self.rates[line, policy_year - 1]) if self.covered[line, policy_year - 1] else float("nan")

    def improved(self, lines: np.ndarray, year_index: np.ndarray, calendar_year: np.ndarray) -> np.ndarray:
        """q at these places of the grid, in these calendar years."""
        q = self.rates[lines, year_index]
        if self.improvement is None or self.base_year is None:
            return q
        sex, attained = lines // (6 * AGES), lines % AGES + year_index
        return np.minimum(q * self.improvement.factor(sex, attained, calendar_year, self.base_year), HIGHEST_Q)

    def to_dict(self) -> dict[str, Any]:
        """All but the improvement scale, which no model uses."""
        plain = {key: getattr(self, key) for key in ("name", "age_basis", "multiple", "ultimate")}
        return {**plain, "choices": dict(self.choices), "tables": [table.to_dict() for table in self.tables]}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Basis":
        return cls(**{**stored, "tables": [RateTable.from_dict(table) for table in stored["tables"]]})
