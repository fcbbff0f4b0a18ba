"""LightGBM on the pseudo table."""

import functools
from typing import Any

import lightgbm
import numpy as np

from qxflow.models.base import estimator
from qxflow.models.fitting.boosting import Booster
from qxflow.models.fitting.discrete import TreesOnRows
from qxflow.models.fitting.lives import Lives, Rows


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


def margins(booster: Any, features: np.ndarray, threads: int) -> np.ndarray:
    # For a few rows, waking threads costs more than they save.
    return booster.predict(features, raw_score=True, num_threads=threads if len(features) > 2000 else 1)


@estimator
class LightGBM(Booster, TreesOnRows):
    """Poisson boosting with the log of expected deaths as offset."""

    def _fit_rows(self, lives: Lives, rows: Rows) -> None:
        data = lightgbm.Dataset(
            self._features(lives.matrix, rows.life, rows.band), rows.deaths, init_score=np.log(rows.expected)
        )
        self.trees_ = grow(poisson_settings(self, self._signs()), data, self.n_trees)

    @functools.cached_property
    def booster(self) -> Any:
        return lightgbm.Booster(model_str=self.trees_.decode())

    def _margins(self, features: np.ndarray) -> np.ndarray:
        return margins(self.booster, features, self.threads)
