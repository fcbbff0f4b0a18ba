"""Additive models on rows: a predictor for the life and one for the band, under a Poisson or binomial likelihood."""

from typing import ClassVar

import numpy as np

from qxflow.models.base import estimator
from qxflow.models.fitting.discrete import DiscreteTimeModel
from qxflow.models.fitting.lives import Lives, Rows
from qxflow.models.fitting.recalibration import Recalibrated


def _log_odds(force: np.ndarray) -> np.ndarray:
    return np.log(np.expm1(force))


@estimator
class LinkedModel(DiscreteTimeModel, Recalibrated):
    """Poisson takes central exposure and models the force. Binomial takes initial exposure by year and models q."""

    rescales: ClassVar[bool] = False

    @property
    def binomial(self) -> bool:
        return False

    @property
    def yearly(self) -> bool:
        return self.binomial or not self.use_basis

    def _band_columns(self) -> np.ndarray:
        """Shape (bands, columns): a level for each later band, or for yearly rows a slope."""
        bands = len(self.edges_) - 1
        return np.arange(bands)[:, None] / 10 if self.yearly and bands > 1 else np.eye(bands)[:, 1:]

    def _offset(self, lives: Lives, rows: Rows) -> np.ndarray:
        return _log_odds(self.start[lives.lines[rows.life], rows.band]) if self.binomial else np.log(rows.expected)

    @staticmethod
    def _trials(rows: Rows) -> np.ndarray:
        # A life that entered late and died has under a year of initial exposure, but is still one trial.
        return np.maximum(rows.initial, rows.deaths)

    def _hazards(self, matrix: np.ndarray, lines: np.ndarray) -> np.ndarray:
        if not self.binomial:
            return super()._hazards(matrix, lines)
        return np.logaddexp(0, _log_odds(self.start[lines]) + self._log_ratios(matrix))
