"""A model before it is held to the dictionary: its own hazards, and how the basis table carries them past the data."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from qxflow.errors import InputError
from qxflow.models.encoding import Input
from qxflow.models.fitting.cohorts import Cohorts
from qxflow.models.fitting.lives import Lives
from qxflow.tables import SEXES, SMOKERS, YEARS, Basis

SIGNS: dict[str | int, int] = {"increasing": 1, "decreasing": -1, 1: 1, -1: -1, 0: 0}


class ModelCore:
    """`MortalityModel` gives it its parameters, and sets what it has learnt."""

    basis: Basis | str | int | None
    trend_adjust: Sequence[str]
    categorical: Sequence[str]
    monotone: Mapping[str, Any] | None
    dictionary: Mapping[str, Mapping[str, Any]] | None
    random_state: int

    notes_: list[str]
    rows_: int
    clock_: list[np.ndarray] | None
    basis_: Basis
    encoding_: list[Input]
    by_attained_age_: bool
    ages_: list[float] | None
    years_: int
    first_year_: int
    unseen_years_: list[int]
    flag_signs_: dict[str, int]
    levelled_: np.ndarray
    debits_: dict[str, Any] | None
    narrowing_: dict[str, Any] | None = None

    takes_monotone: ClassVar[bool] = False
    constrains_flags: ClassVar[bool] = False
    """Whether the dictionary's flags are its monotone constraints, which keeps their interactions, and not debits."""
    levels_off: ClassVar[bool] = True
    """Whether it goes flat past the oldest attained age in its data, as trees do."""
    levels_for_itself: ClassVar[bool] = False
    """Whether it is given the `levelled_` inputs as they are, since only a part of it is to have them levelled."""

    def _fit(self, lives: Lives) -> None:
        raise NotImplementedError

    def _hazards(self, matrix: np.ndarray, lines: np.ndarray) -> np.ndarray:
        """Hazards, shape (lives, `years_`)."""
        raise NotImplementedError

    @property
    def follows_basis(self) -> bool:
        """Whether its hazards are a multiple of the basis table's, and so need no help at ages outside its data."""
        return False

    @property
    def inputs_(self) -> list[str]:
        return [one.name for one in self.encoding_]

    @functools.cached_property
    def _places(self) -> dict[str, int]:
        """Of the age, and of sex and smoker status if they have their usual levels."""
        usual = {"sex": list(SEXES[:2]), "smoker": list(SMOKERS[:2])}
        return {
            one.name: place
            for place, one in enumerate(self.encoding_)
            if one.name == "age" or (one.name in usual and one.levels == usual[one.name])
        }

    def ages_of(self, matrix: np.ndarray) -> np.ndarray:
        ages = matrix[:, (place := self._places["age"])].astype(float)
        return np.where(ages == ages, ages, self.encoding_[place].typical)

    def age_share(self, matrix: np.ndarray) -> np.ndarray:
        """From 0 at the youngest age of the data to 1 at the oldest. It is 0 where nothing may interact with age."""
        if not self.ages_ or "age" in (self.monotone or {}):
            return np.zeros(len(matrix))
        lowest, highest, _ = self.ages_
        return (self.ages_of(matrix).clip(lowest, highest) - lowest) / max(highest - lowest, 1)

    def cohorts(self, matrix: np.ndarray) -> Cohorts:
        places = (self._places.get(role) for role in ("sex", "smoker"))
        codes = [np.full(len(matrix), np.nan) if place is None else matrix[:, place] for place in places]
        return Cohorts(self.ages_of(matrix) if self.ages_ else np.zeros(len(matrix)), *codes)

    def lines(self, matrix: np.ndarray) -> np.ndarray:
        """Each life's line of the basis table's grid."""
        own = self.cohorts(matrix)
        return self.basis_.line(own.age, *(np.fmin(code, 2).astype(int) for code in (own.male, own.smoker)))

    @functools.cached_property
    def table_force(self) -> np.ndarray:
        """The basis table's grid, or with no ages a level one."""
        return np.maximum(self.basis_.force, 1e-6) if self.ages_ else np.full(self.basis_.force.shape, 0.01)

    def monotone_signs(self) -> list[int]:
        """1, −1 or 0 for each input."""
        ways = self.monotone or {}
        for name in ways:
            if not any(one.name == name and one.levels is None for one in self.encoding_):
                raise InputError(
                    "is no numeric input, so it cannot be monotone", column=name, fix="Remove it from `monotone`."
                )
        signs = self.flag_signs_ | {name: SIGNS[way] for name, way in ways.items()}
        return [signs.get(name, 0) for name in self.inputs_]

    def years_in_data(self, matrix: np.ndarray) -> np.ndarray:
        """Each life's last policy year within the ages and durations of the data. `in_data` has the earlier gaps."""
        years = YEARS if self.by_attained_age_ else self.years_
        if not self.ages_:
            return np.full(len(matrix), years)
        (lowest, highest, oldest), age = self.ages_, self.ages_of(matrix)
        return np.where(
            (age > lowest - 1) & (age < highest + 1), np.clip(np.ceil(oldest - age) + 1, 0, years), 0
        ).astype(int)

    def in_data(self, matrix: np.ndarray, years: int) -> np.ndarray:
        """Whether the data covers each life's policy years 1 to `years`, shape (lives, years)."""
        year = np.arange(years)
        return (year < self.years_in_data(matrix)[:, None]) & ~np.isin(year, self.unseen_years_)

    def _within_ages(self, matrix: np.ndarray) -> np.ndarray:
        """With each age at issue that is outside the data moved to the nearest within it."""
        if not self.ages_:
            return matrix
        place = self._places["age"]
        if ((ages := matrix[:, place].clip(self.ages_[0], self.ages_[1])) != matrix[:, place]).any():
            matrix = matrix.copy(order="K")
            matrix[:, place] = ages
        return matrix

    def _anchors(self, matrix: np.ndarray, years: int) -> np.ndarray:
        """For each life and year, the nearest year in which its own hazard holds. Ages must be within the data."""
        last = np.full(len(matrix), self.years_ - 1)
        if self.ages_ and self.levels_off and not self.follows_basis:
            last = np.clip(np.ceil(self.ages_[2] - self.ages_of(matrix)), self.first_year_, last).astype(int)
        return np.clip(np.arange(years), self.first_year_, last[:, None])

    def _with_tail(self, matrix: np.ndarray, years: int) -> np.ndarray:
        lines = inner_lines = self.lines(matrix)
        if not self.follows_basis:
            inner_lines = self.lines(matrix := self._within_ages(matrix))
        hazards, year, anchor = self._hazards(matrix, inner_lines), np.arange(years), self._anchors(matrix, years)
        if (anchor == year).all() and np.array_equal(lines, inner_lines):
            return hazards[:, :years]
        force = self.table_force
        return (
            np.take_along_axis(hazards, anchor, 1) * force[lines[:, None], year] / force[inner_lines[:, None], anchor]
        )
