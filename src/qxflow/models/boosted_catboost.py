"""CatBoost on the pseudo table."""

import functools
import tempfile
from pathlib import Path
from typing import Any

import catboost
import numpy as np

from qxflow.models.base import Count, Share, estimator
from qxflow.models.fitting.boosting import BoostedRows, Booster


@estimator
class CatBoost(BoostedRows):
    """Poisson boosting of symmetric trees, with the log of expected deaths as offset. They have no `min_deaths`."""

    n_trees: Count = 150
    learning_rate: Share = 0.14
    depth: Count = 5

    space = {name: values for name, values in Booster.space.items() if name != "min_deaths"}

    def _grow(self, features: np.ndarray, deaths: np.ndarray, offset: np.ndarray) -> None:
        self.trees_, signs = b"", self._signs()
        if not np.ptp(np.nan_to_num(features), axis=0).any() or not np.ptp(deaths):
            return  # CatBoost refuses data with nothing to split
        settings = {
            "loss_function": "Poisson",
            "iterations": self.n_trees,
            "learning_rate": self.learning_rate,
            "depth": self.depth,
            "l2_leaf_reg": self.ridge,
            "rsm": self.feature_share,
            "border_count": self.bins,
            "leaf_estimation_iterations": 1,
            "random_seed": self.random_state,
            "thread_count": self.threads,
            "allow_writing_files": False,
            "logging_level": "Silent",
            **({"monotone_constraints": signs, "model_shrink_rate": 0} if any(signs) else {}),
        }
        pool = catboost.Pool(features, deaths, baseline=offset, thread_count=self.threads)
        with tempfile.TemporaryDirectory() as folder:
            catboost.CatBoost(settings).fit(pool).save_model(str(path := Path(folder, "trees.cbm")))
            self.trees_ = path.read_bytes()

    @functools.cached_property
    def booster(self) -> Any:
        return catboost.CatBoost().load_model(blob=self.trees_)

    def _margins(self, features: np.ndarray) -> np.ndarray:
        if not self.trees_:
            return np.zeros(len(features))
        return self.booster.predict(features, prediction_type="RawFormulaVal", thread_count=self.threads)
