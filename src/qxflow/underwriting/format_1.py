"""Scores and intervals as bundles of format 1 give them, since an upgrade must not change a live offer."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from qxflow.study import Intervals
from qxflow.underwriting.cohorts import band_of
from qxflow.underwriting.neighbours import Neighbours, interval_around


@dataclass(frozen=True)
class BandScores:
    """For every five-year cohort: 100 `cuts` of the hazard, whether it `borrows` lives, and the `typical` applicant."""

    cuts: np.ndarray
    borrows: np.ndarray
    typical: np.ndarray

    at_whole_age: ClassVar[bool] = False

    def score(self, cell: np.ndarray, hazard: np.ndarray) -> np.ndarray:
        cuts, hazard = self.cuts[band_of(cell)], hazard.astype(np.float32)[:, None]
        return ((cuts > hazard).sum(axis=1) + (cuts >= hazard).sum(axis=1)) // 2

    def is_thin(self, cell: np.ndarray) -> np.ndarray:
        return self.borrows[band_of(cell)]


@dataclass(frozen=True)
class RankNeighbours(Neighbours):
    """A coordinate is an input's mid-rank among the `knots` times its one weight, and `q` is the plain rate."""

    def place(self, matrix: np.ndarray) -> np.ndarray:
        values = matrix[:, :, None]
        below = ((self.knots < values).sum(axis=2) + (self.knots <= values).sum(axis=2)) / (2 * self.knots.shape[1])
        return np.where(np.isnan(matrix), 0.5, below) * np.sqrt(12) * self.weights

    def around(self, q: np.ndarray, similar: np.ndarray, how: Intervals) -> tuple[np.ndarray, np.ndarray]:
        return interval_around(q, similar, how)
