"""LightGBM on the pseudo table."""

import functools
from typing import Any

import lightgbm
import numpy as np

from qxflow.models.base import estimator
from qxflow.models.fitting.boosting import BoostedRows, Booster
from qxflow.models.fitting.flat_trees import FlatTrees


def poisson_settings(model: Booster, signs: list[int]) -> dict[str, Any]:
    return {
        "objective": "poisson",
        "poisson_max_delta_step": 0.01,  # LightGBM multiplies the Hessian by e to this
        "max_delta_step": 2.0,
        "learning_rate": model.learning_rate,
        "max_depth": model.depth,
        "num_leaves": 2 ** min(model.depth, 10),
        "min_sum_hessian_in_leaf": model.min_deaths,
        "min_data_in_leaf": 1,
        "lambda_l2": model.ridge,
        "feature_fraction": model.feature_share,
        "max_bin": model.bins,
        "bin_construct_sample_cnt": 30_000,
        "feature_pre_filter": False,
        "seed": model.random_state,
        "num_threads": model.threads,
        "deterministic": True,
        "force_col_wise": True,
        "verbosity": -1,
        **({"monotone_constraints": signs} if any(signs) else {}),
    }


def grow(settings: dict[str, Any], data: Any, trees: int) -> bytes:
    """The trees in LightGBM's text format."""
    return lightgbm.train(settings, data, trees, keep_training_booster=True).model_to_string().encode()


@estimator
class LightGBM(BoostedRows):
    """Poisson boosting with the log of expected deaths as offset."""

    def _grow(self, features: np.ndarray, deaths: np.ndarray, offset: np.ndarray) -> None:
        data = lightgbm.Dataset(features, deaths, init_score=offset)
        self.trees_ = grow(poisson_settings(self, self._signs()), data, self.n_trees)

    @functools.cached_property
    def booster(self) -> Any:
        return lightgbm.Booster(model_str=self.trees_.decode())

    @functools.cached_property
    def flat(self) -> FlatTrees:
        return FlatTrees([self.trees_])

    def _margins(self, features: np.ndarray) -> np.ndarray:
        return self.flat.total(features)
