"""A tree under proportional hazards."""

import numpy as np

from qxflow.models.base import Count, estimator
from qxflow.models.fitting.lives import Lives
from qxflow.models.fitting.partial import ProportionalHazards, RiskSets
from qxflow.models.forests.forest import forest_mean, grow_forest, leaf_sums
from qxflow.models.forests.settings import TreeSettings


@estimator
class CoxTree(TreeSettings, ProportionalHazards):
    """Splits by the deviance of deaths against the book's Nelson-Aalen curve; each leaf is a multiple of
    one baseline.
    """

    max_lives: Count = 10_000_000

    def _fit_risk(self, lives: Lives, sets: RiskSets) -> None:
        expected = sets.breslow(np.zeros(len(lives)))[1]

        def log_ratios(rows: np.ndarray, ranges: np.ndarray) -> np.ndarray:
            deaths, due = leaf_sums(sets.died, rows, ranges), leaf_sums(expected, rows, ranges)
            return np.log((deaths + 0.5) / (due + 0.5))[:, None]

        growth = self._growth(lives.matrix, sets.deaths.sum())
        self.forest_ = grow_forest(lives.matrix, sets.died, growth, log_ratios, expected=expected)

    def _log_risk(self, matrix: np.ndarray) -> np.ndarray:
        return forest_mean(self.forest_, matrix, self.threads)[:, 0]
