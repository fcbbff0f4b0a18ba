"""One way of filling a class against another."""

from dataclasses import dataclass

import numpy as np

from qxflow.metrics import Estimate, Tally


@dataclass(frozen=True)
class Filling:
    """Each life's membership of a class under some ranking, from 0 to 1, and under the average random ranking.

    `noise` is the share of the ranking's variance that comes from chance in the deaths that it was fitted to.
    """

    member: np.ndarray
    by_chance: np.ndarray
    noise: float = 0.0

    def __getitem__(self, rows: np.ndarray) -> "Filling":
        return Filling(self.member[rows], self.by_chance[rows], self.noise)

    def against(self, reference: np.ndarray, tally: Tally, per_expected: bool = True) -> Estimate:
        """Its A/E, or its deaths, over those of the `reference` members, less 1.

        Out of fold, each death both judges the other folds' fits and helps to make them. That adds `noise` times the
        variance of the comparison with chance.
        """
        found = tally.ratio(self.member, reference, per_expected)
        if not (self.noise and 0 < found.lower < found.upper):
            return found.less(1)
        over_chance = tally.ratio(self.member, self.by_chance, per_expected)
        added = self.noise * np.log(over_chance.upper / over_chance.lower) ** 2 / 4 if over_chance.lower > 0 else 0
        below, above = np.sqrt(np.log(np.array([found.lower, found.upper]) / found.value) ** 2 + added)
        bounds = float(found.value / np.exp(below)), float(found.value * np.exp(above))
        return Estimate(found.value, *bounds, found.deaths).less(1)
