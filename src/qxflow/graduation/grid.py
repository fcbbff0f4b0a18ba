"""A table's layout: a grid of attained ages by durations for each group, and which groups lie above which."""

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
import polars as pl

from qxflow.study import RiskClasses
from qxflow.tables import AGES, SEXES, SMOKERS, Basis

Group = tuple[str | None, str | None, str | None]
"""Sex, smoker status and class. None is unknown, or any."""

_USUAL_ISSUE_AGES, _LAST_AGE = (18, 95), 120


@dataclass(frozen=True)
class Grid:
    """Arrays on it have the shape (groups, `ages`, `select_years` + 1), and their last column is the ultimate."""

    groups: list[Group]
    issue_ages: tuple[int, int]
    select_years: int

    @classmethod
    def of(cls, cells: pl.DataFrame, basis: Basis, select_years: int, order: RiskClasses | None) -> "Grid":
        """With each class that a smoker status has, for both sexes, at the book's issue ages and the basis's usual."""
        listed = [name for scale in order.scales for name in scale] if order else []
        pairs = cells.select("smoker", "class").unique().rows()
        pairs.sort(key=lambda one: (SMOKERS.index(one[0]), [*listed, one[1]].index(one[1]), one[1] or ""))
        sexes = [sex for sex in SEXES if sex in cells["sex"].unique().to_list()]
        usual = np.arange(_USUAL_ISSUE_AGES[0], _USUAL_ISSUE_AGES[1] + 1)
        covered = usual[basis.covered.reshape(-1, AGES, basis.covered.shape[1])[:, usual, 0].any(axis=0)]
        ages = np.append(covered, (cells["age"] - cells["policy_year"] + 1).to_numpy()).clip(0, AGES - 1)
        return cls(
            [(sex, *pair) for sex, pair in product(sexes, pairs)], (int(ages.min()), int(ages.max())), select_years
        )

    @property
    def ages(self) -> np.ndarray:
        lowest, highest = self.issue_ages
        return np.arange(lowest, min(max(_LAST_AGE, highest + self.select_years), AGES - 1) + 1)

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.groups), len(self.ages), self.select_years + 1

    @property
    def in_table(self) -> np.ndarray:
        """By age and duration, the places that have a rate."""
        year = np.arange(self.select_years + 1)
        issue = self.ages[:, None] - year
        return (year == self.select_years) | ((issue >= self.issue_ages[0]) & (issue <= self.issue_ages[1]))

    def places(self, cells: pl.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        number = {group: place for place, group in enumerate(self.groups)}
        group = np.array([number[row] for row in cells.select("sex", "smoker", "class").iter_rows()])
        age = np.clip(cells["age"].to_numpy(), self.ages[0], self.ages[-1]) - self.ages[0]
        return group, age.astype(int), np.minimum(cells["policy_year"].to_numpy() - 1, self.select_years)

    def total(self, cells: pl.DataFrame, column: str) -> np.ndarray:
        found = np.zeros(self.shape)
        np.add.at(found, self.places(cells), cells[column].to_numpy())
        return found

    def forces_on(self, basis: Basis) -> np.ndarray:
        """A select period that is shorter than the basis's ends on the basis's rates for the year after it."""
        year = np.arange(self.select_years + 1)
        issue = np.maximum(self.ages[:, None] - year, self.issue_ages[0])
        found = []
        for sex, smoker, _ in self.groups:
            lines = basis.line(issue.ravel(), np.array(SEXES.index(sex)), np.array(SMOKERS.index(smoker)))
            found.append(basis.force[lines.reshape(issue.shape), self.ages[:, None] - issue])
        return np.maximum(np.array(found), 1e-7)

    def ordered_pairs(self, order: RiskClasses | None) -> list[tuple[int, int]]:
        """The places of each group and of one that is not below it: men, smokers, and the next worse class."""
        number, pairs = {group: place for place, group in enumerate(self.groups)}, list[tuple[Group, Group]]()
        for sex, smoker, name in self.groups:
            pairs += [
                (("female", smoker, name), ("male", smoker, name)),
                ((sex, "nonsmoker", name), (sex, "smoker", name)),
            ]
            for status, scale in zip(SMOKERS, order.scales if order else (), strict=False):
                there = [(sex, smoker, one) for one in scale if (sex, smoker, one) in number]
                pairs += pairwise(there) if smoker in (status, None) else ()
        for sex in SEXES if order else ():  # the two scales share no class, but their best can be compared
            best = [
                next((group for name in scale if (group := (sex, status, name)) in number), None)
                for status, scale in zip(SMOKERS, order.scales if order else (), strict=False)
            ]
            pairs += [(best[0], best[1])] if best[0] and best[1] else []
        return sorted({(number[low], number[high]) for low, high in pairs if low in number and high in number})
