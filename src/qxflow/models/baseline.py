"""The model that every other must beat."""

import numpy as np

from qxflow.models.base import estimator
from qxflow.models.fitting.discrete import DiscreteTimeModel
from qxflow.models.fitting.lives import Lives


@estimator
class Baseline(DiscreteTimeModel):
    """The basis table reshaped to the book by age, duration, sex and smoker status, and nothing else."""

    def _fit(self, lives: Lives) -> None:
        self._prepare(lives)

    def _hazards(self, matrix: np.ndarray, lines: np.ndarray) -> np.ndarray:
        return self.start[lines]
