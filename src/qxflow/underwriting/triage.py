"""The triage score: by how much the evidence that is missing is expected to worsen an offer's mortality."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from qxflow.environment import threads_for

_TREES = 120
_SETTINGS: dict[str, Any] = {
    "learning_rate": 0.06,
    "num_leaves": 12,
    "min_data_in_leaf": 60,
    "lambda_l2": 20,
    "feature_fraction": 0.6,
}
_SETTINGS |= {"max_bin": 63, "verbosity": -1, "deterministic": True, "force_col_wise": True}


@dataclass(frozen=True)
class Regression:
    """Boosted trees, in LightGBM's text format."""

    trees: str

    @classmethod
    def fit(cls, features: np.ndarray, target: np.ndarray, seed: int, **settings: Any) -> "Regression":
        import lightgbm

        settings = _SETTINGS | {"seed": seed, "num_threads": threads_for(len(target)), **settings}
        data = lightgbm.Dataset(features, target, params=settings)
        return cls(lightgbm.train(settings, data, _TREES).model_to_string())

    @functools.cached_property
    def _booster(self) -> Any:
        import lightgbm

        return lightgbm.Booster(model_str=self.trees)

    def predict(self, features: np.ndarray) -> np.ndarray:
        return self._booster.predict(features, num_threads=threads_for(len(features)))


def triage_features(matrix: np.ndarray, life_score: np.ndarray, rank: np.ndarray) -> np.ndarray:
    """All from the accelerated path: its encoded inputs, its life score, and its class's place."""
    return np.column_stack([matrix, life_score, rank]).astype(np.float32)


def fit_triage(features: np.ndarray, offered: np.ndarray, audited: np.ndarray, seed: int) -> Regression:
    """On each life's relative mortality as it is `offered` and as `audited`. A better class makes up for nothing."""
    worsening = np.maximum(audited / offered - 1, 0)
    return Regression.fit(features, worsening, seed, objective="poisson" if worsening.any() else "regression")
