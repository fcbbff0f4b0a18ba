"""Boosted trees under Cox's partial likelihood."""

import numpy as np
import xgboost

from qxflow.models.base import estimator
from qxflow.models.boosted_xgboost import XGBoostTrees
from qxflow.models.fitting.lives import Lives
from qxflow.models.fitting.partial import ProportionalHazards, RiskSets
from qxflow.models.fitting.recalibration import Recalibrated


@estimator
class CoxXGBoost(XGBoostTrees, ProportionalHazards, Recalibrated):
    """XGBoost's own Cox objective knows nothing of late entry, so the gradients come from our risk sets."""

    def _fit_risk(self, lives: Lives, sets: RiskSets) -> None:
        def derivatives(log_risk: np.ndarray, _: xgboost.DMatrix) -> tuple[np.ndarray, np.ndarray]:
            expected = sets.breslow(log_risk.astype(float))[1]
            return expected - sets.died, expected

        data = xgboost.QuantileDMatrix(lives.matrix, max_bin=self.bins, nthread=self.threads)
        self._boost(data, self.monotone_signs(), {"base_score": 0.0}, derivatives)

    def _log_risk(self, matrix: np.ndarray) -> np.ndarray:
        return self._margins(matrix)
