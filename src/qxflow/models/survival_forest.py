"""The survival tree and the random survival forest."""

import numpy as np

from qxflow.models.base import Penalty, estimator
from qxflow.models.fitting.lives import Lives, pooled_by_year
from qxflow.models.forests import kernels
from qxflow.models.forests.forest import forest_mean, grow_forest, risk_spans
from qxflow.models.forests.settings import ForestSettings, TreeSettings


@estimator
class SurvivalTree(TreeSettings):
    """Log-rank splits, and in each leaf the Nelson-Aalen hazard on a grid of policy years (deaths over time at risk).

    Each year of a leaf also gets `smoothing` deaths at the book's hazard times the leaf's own A/E, so that a year
    with no deaths, or nobody left at risk, does not get a hazard of 0.
    """

    smoothing: Penalty = 2.0

    def _fit(self, lives: Lives) -> None:
        outcome, everyone = lives.outcome, np.arange(len(lives), dtype=np.uint32)
        times = np.column_stack([outcome.entry, outcome.duration, outcome.last_year, outcome.size])
        deaths, people = outcome.deaths.copy(), None if outcome.life is None else lives.people
        died, exposure = kernels.yearly_totals(
            everyone, np.array([[0, len(lives)]], np.int32), times, deaths, self.years_
        )
        overall, prior = pooled_by_year(died[0], exposure[0], died[0]), self.smoothing + 1e-9

        def hazards(rows: np.ndarray, ranges: np.ndarray) -> np.ndarray:
            died, exposure = kernels.yearly_totals(rows, ranges, times, deaths, self.years_)
            # Not `@`: BLAS would start threads of its own inside each of ours.
            ratio = (died.sum(axis=1) + 0.02) / ((exposure * overall).sum(axis=1) + 0.02)
            return (died + prior) / (np.maximum(exposure, 0) + prior / np.outer(ratio, overall))

        growth = self._growth(lives.matrix, deaths.sum())
        self.forest_ = grow_forest(
            lives.matrix, deaths, growth, hazards, spans=risk_spans(outcome), sizes=outcome.size, life=people
        )

    def _hazards(self, matrix: np.ndarray, lines: np.ndarray) -> np.ndarray:
        return forest_mean(self.forest_, matrix, self.threads)


@estimator
class RandomSurvivalForest(ForestSettings, SurvivalTree):
    """The mean hazard of many survival trees (Ishwaran's method, as used by Maier et al., 2019)."""
