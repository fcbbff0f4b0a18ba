"""The parameters of forests and of single trees."""

from typing import ClassVar

import numpy as np

from qxflow.models.base import Count, MortalityModel, Penalty, Share, estimator
from qxflow.models.fitting.space import Range
from qxflow.models.forests.forest import Growth

_SMALLEST_LEAF = 10


@estimator
class TreeSettings(MortalityModel):
    """A leaf has at least `min_leaf` rows; by default, as many as have `leaf_deaths` deaths on average.

    A split must score `min_score`, which is on the scale of a chi-square with one degree of freedom.
    """

    min_leaf: Count | None = None
    leaf_deaths: Penalty = 25.0
    max_depth: Count | None = 8
    min_score: Penalty = 12.0

    learns_by_heart: ClassVar[bool] = True
    space = {"leaf_deaths": Range(5.0, 100.0), "max_depth": Range(3, 12, log=False), "min_score": Range(4.0, 25.0)}

    def _leaf(self, rows: int, deaths: float) -> int:
        return self.min_leaf or max(round(self.leaf_deaths * rows / deaths), 1 if deaths > rows else _SMALLEST_LEAF)

    def _growth(self, matrix: np.ndarray, deaths: float) -> Growth:
        rows, inputs = matrix.shape
        return Growth(
            1, self._leaf(rows, deaths), self.max_depth, inputs, 1.0, self.min_score, self.random_state, self.threads
        )


@estimator
class ForestSettings(TreeSettings):
    """Each tree is grown on `sample_share` of the lives, drawn without replacement.

    A split tries `max_features` inputs; by default, `feature_share` of them.
    """

    n_trees: Count = 100
    leaf_deaths: Penalty = 5.0
    max_depth: Count | None = None
    min_score: Penalty = 0.0
    max_features: Count | None = None
    feature_share: Share = 0.25
    sample_share: Share = 0.632

    space = {
        "leaf_deaths": Range(2.0, 30.0),
        "feature_share": Range(0.08, 0.6),
        "sample_share": Range(0.3, 0.8, log=False),
    }

    def _growth(self, matrix: np.ndarray, deaths: float) -> Growth:
        rows, inputs = matrix.shape
        tried = self.max_features or max(round(self.feature_share * inputs), 2)
        leaf = self._leaf(rows, deaths)
        return Growth(
            self.n_trees,
            leaf,
            self.max_depth,
            tried,
            self.sample_share,
            self.min_score,
            self.random_state,
            self.threads,
        )
