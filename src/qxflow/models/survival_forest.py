"""The survival tree and the random survival forest."""

import copy
from typing import cast

import numpy as np

from qxflow.models.base import Penalty, estimator
from qxflow.models.fitting.lives import Lives, pooled_by_year
from qxflow.models.fitting.recalibration import Judged, Pooled, Recalibrated
from qxflow.models.forests import kernels
from qxflow.models.forests.forest import forest_mean, grow_forest, risk_spans
from qxflow.models.forests.settings import ForestSettings, TreeSettings
from qxflow.models.shaping.holding import held_hazards

_FEWEST_OUT_OF_BAG = 0.9


def _people(lives: Lives) -> np.ndarray | None:
    return None if lives.outcome.life is None else lives.people


@estimator
class SurvivalTree(TreeSettings):
    """Log-rank splits, and in each leaf the Nelson-Aalen hazard on a grid of policy years (deaths over time at risk).

    Each year of a leaf also gets `smoothing` deaths at the book's hazard times the leaf's own A/E, so that a year
    with no deaths, or nobody left at risk, does not get a hazard of 0.
    """

    smoothing: Penalty = 2.0

    counted = cast("np.ndarray | None", None)
    """In a copy that predicts out of bag, the trees that count for each row."""

    def _fit(self, lives: Lives) -> None:
        outcome, everyone = lives.outcome, np.arange(len(lives), dtype=np.uint32)
        times = np.column_stack([outcome.entry, outcome.duration, outcome.last_year, outcome.size])
        deaths, people = outcome.deaths.copy(), _people(lives)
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
        return forest_mean(self.forest_, matrix, self.threads, self.counted)


@estimator
class RandomSurvivalForest(ForestSettings, SurvivalTree, Recalibrated):
    """The mean hazard of many survival trees (Ishwaran's method, as used by Maier et al., 2019)."""

    def _out_of_bag(self, lives: Lives, rows: np.ndarray, weight: np.ndarray) -> Judged | None:
        growth, people = self._growth(lives.matrix, lives.outcome.deaths.sum()), _people(lives)
        unseen = np.column_stack([~growth.in_bag(seed, len(lives), people)[rows] for seed in growth.seeds])
        if (some := unseen.any(axis=1)).mean() < _FEWEST_OUT_OF_BAG:
            return None
        blind, sample = copy.copy(self), lives.take(rows[some], weight[some])
        blind.counted = unseen[some]
        return Judged(Pooled.of(held_hazards(blind, sample.matrix, self.years_), sample, self.table_force))
