"""The parameters that all boosters share."""

from typing import ClassVar

import numpy as np

from qxflow.models.base import Count, MortalityModel, Penalty, Share, estimator
from qxflow.models.fitting.discrete import TreesOnRows
from qxflow.models.fitting.lives import Lives, Rows, thinned
from qxflow.models.fitting.recalibration import Recalibrated
from qxflow.models.fitting.space import Range

_FEWEST_OTHERS = 15_000


@estimator
class Booster(MortalityModel):
    """`min_deaths` is the fewest expected deaths in a leaf, and `feature_share` the share of inputs that a
    split sees. Its trees get the rows with a death, and for each about `others_a_death` more that stand for the rest.
    """

    n_trees: Count = 300
    learning_rate: Share = 0.05
    depth: Count = 4
    min_deaths: Penalty = 10.0
    ridge: Penalty = 30.0
    feature_share: Share = 0.3
    bins: Count = 64
    others_a_death: Count = 5

    takes_monotone: ClassVar[bool] = True
    learns_by_heart: ClassVar[bool] = True
    space = {
        "n_trees": Range(100, 500),
        "learning_rate": Range(0.02, 0.15),
        "depth": Range(2, 6, log=False),
        "min_deaths": Range(2.0, 50.0),
        "ridge": Range(3.0, 300.0),
        "feature_share": Range(0.1, 0.6),
    }

    def _thinned(self, deaths: np.ndarray, expected: np.ndarray, draw: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """The rows to grow trees on, and their weights."""
        wanted = max(self.others_a_death * int(max(deaths.sum(), np.count_nonzero(deaths))), _FEWEST_OTHERS)
        return thinned(deaths > 0, expected, wanted, np.random.default_rng([self.random_state, draw, *b"thinning"]))


@estimator
class BoostedRows(Booster, TreesOnRows, Recalibrated):
    """Poisson boosting with the log of expected deaths as offset."""

    def _grow(self, features: np.ndarray, deaths: np.ndarray, offset: np.ndarray) -> None:
        raise NotImplementedError

    def _fit_rows(self, lives: Lives, rows: Rows) -> None:
        kept, weight = self._thinned(rows.deaths, rows.expected)
        features = self._features(lives.matrix, rows.life[kept], rows.band[kept])
        self._grow(features, rows.deaths[kept], np.log(rows.expected[kept] * weight))
