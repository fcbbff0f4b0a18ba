"""A random forest on the pseudo table."""

import numpy as np

from qxflow.models.base import Penalty, estimator
from qxflow.models.fitting.discrete import TreesOnRows
from qxflow.models.fitting.lives import Lives, Rows
from qxflow.models.fitting.recalibration import Recalibrated
from qxflow.models.forests.forest import forest_mean, grow_forest, leaf_sums
from qxflow.models.forests.settings import ForestSettings


@estimator
class RandomForest(ForestSettings, TreesOnRows, Recalibrated):
    """Trees split by Poisson deviance, whose leaves hold the ratio of deaths to expected deaths."""

    leaf_deaths: Penalty = 10.0

    def _fit_rows(self, lives: Lives, rows: Rows) -> None:
        def ratios(drawn: np.ndarray, ranges: np.ndarray) -> np.ndarray:
            deaths, due = leaf_sums(rows.deaths, drawn, ranges), leaf_sums(rows.expected, drawn, ranges)
            return ((deaths + 1) / (due + 1))[:, None]

        features = self._features(lives.matrix, rows.life, rows.band)
        growth = self._growth(features, rows.deaths.sum())
        people = lives.people[rows.life]
        self.forest_ = grow_forest(features, rows.deaths, growth, ratios, expected=rows.expected, life=people)

    def _margins(self, features: np.ndarray) -> np.ndarray:
        return np.log(forest_mean(self.forest_, features, self.threads)[:, 0])
