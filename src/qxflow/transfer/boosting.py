"""The global model on the pooled portfolios, and a local one for each country that starts from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import lightgbm
import numpy as np
import polars as pl

from qxflow.environment import threads_for
from qxflow.models import Input, encode, learn_inputs
from qxflow.transfer.portfolios import RESERVED

_SETTINGS = {
    "objective": "poisson",
    "poisson_max_delta_step": 0.01,
    "learning_rate": 0.1,
    "min_data_in_leaf": 1,
    "max_bin": 63,
    "deterministic": True,
    "force_col_wise": True,
    "verbosity": -1,
}
_GLOBAL = {"num_iterations": 60, "num_leaves": 6, "min_sum_hessian_in_leaf": 100, "lambda_l2": 100}
_LOCAL = {"num_iterations": 25, "num_leaves": 3, "min_sum_hessian_in_leaf": 60, "lambda_l2": 200}


@dataclass(frozen=True)
class Stage:
    """A multiple of the rate that it starts from: one `level`, and Poisson trees."""

    inputs: list[Input]
    level: float
    trees: Any

    @classmethod
    def fit(
        cls, cells: pl.DataFrame, columns: Sequence[str], start: np.ndarray, settings: Mapping[str, float]
    ) -> "Stage":
        inputs, matrix = learn_inputs(cells.select(columns), (), ())
        deaths, expected = cells["deaths"].to_numpy(), start * cells["exposure"].to_numpy()
        level = (deaths.sum() + 1) / (expected.sum() + 1)
        if not deaths.any():
            return cls(inputs, level, None)
        categories = [place for place, one in enumerate(inputs) if one.levels is not None]
        data = lightgbm.Dataset(matrix, deaths, init_score=np.log(expected * level), categorical_feature=categories)
        return cls(
            inputs, level, lightgbm.train({**_SETTINGS, **settings, "num_threads": threads_for(len(cells))}, data)
        )

    def multiple(self, cells: pl.DataFrame) -> np.ndarray:
        trees = (
            np.zeros(len(cells))
            if self.trees is None
            else self.trees.predict(encode(self.inputs, cells), raw_score=True, num_threads=threads_for(len(cells)))
        )
        return self.level * np.exp(trees)


@dataclass(frozen=True)
class Models:
    pooled: Stage
    local: dict[str, Stage]

    def pooled_force(self, cells: pl.DataFrame) -> np.ndarray:
        return cells["population"].to_numpy() * self.pooled.multiple(cells)

    def force(self, origin: str, cells: pl.DataFrame) -> np.ndarray:
        return self.pooled_force(cells) * self.local[origin].multiple(cells)


def fit_models(sources: Mapping[str, pl.DataFrame], features: Sequence[str]) -> Models:
    """Population mortality is both an input of the global model and its offset, so it carries over to any level."""
    shared = ["age", "sex", "population", *features]
    pooled = pl.concat(
        [cells.select(*shared, "deaths", "exposure") for cells in sources.values()], how="vertical_relaxed"
    )
    models = Models(Stage.fit(pooled, shared, pooled["population"].to_numpy(), _GLOBAL), {})
    for country, cells in sources.items():
        own = ["age", "sex", *(name for name in cells.columns if name not in RESERVED)]
        models.local[country] = Stage.fit(cells, own, models.pooled_force(cells), _LOCAL)
    return models
