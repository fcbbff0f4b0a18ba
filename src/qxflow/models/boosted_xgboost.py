"""XGBoost on the pseudo table."""

import functools
from typing import Any

import numpy as np
import xgboost

from qxflow.models.base import Count, Share, estimator
from qxflow.models.fitting.boosting import BoostedRows, Booster


@estimator
class XGBoostTrees(Booster):
    """Growing, keeping and applying XGBoost's trees, whatever the objective."""

    def _boost(self, data: Any, signs: list[int], settings: dict[str, Any], objective: Any = None) -> None:
        settings = settings | {
            "eta": self.learning_rate,
            "max_depth": self.depth,
            "min_child_weight": self.min_deaths,
            "lambda": self.ridge,
            "colsample_bynode": self.feature_share,
            "max_bin": self.bins,
            "seed": self.random_state,
            "nthread": self.threads,
            "disable_default_eval_metric": True,
            **({"monotone_constraints": tuple(signs)} if any(signs) else {}),
        }
        self.trees_ = bytes(xgboost.train(settings, data, self.n_trees, obj=objective).save_raw("ubj"))

    @functools.cached_property
    def booster(self) -> Any:
        return xgboost.Booster({"nthread": self.threads}, model_file=bytearray(self.trees_))

    def _margins(self, features: np.ndarray) -> np.ndarray:
        # With no margin given, XGBoost would add its base score.
        nothing = np.zeros(len(features), dtype=np.float32)
        return self.booster.inplace_predict(features, predict_type="margin", base_margin=nothing).astype(float)


@estimator
class XGBoost(XGBoostTrees, BoostedRows):
    """Poisson boosting with the log of expected deaths as offset."""

    n_trees: Count = 150
    learning_rate: Share = 0.1

    def _grow(self, features: np.ndarray, deaths: np.ndarray, offset: np.ndarray) -> None:
        data = xgboost.QuantileDMatrix(features, deaths, base_margin=offset, max_bin=self.bins, nthread=self.threads)
        # XGBoost's Poisson objective multiplies the Hessian by e to the step limit, so that is kept small.
        self._boost(data, self._signs(), {"objective": "count:poisson", "max_delta_step": 0.5, "base_score": 1.0})
