"""Partial dependence: the mean log risk when every life is given the same value of one or two inputs."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qxflow.errors import InputError, suggest
from qxflow.explain.contributions import log_risk
from qxflow.models import MortalityModel

_LIVES, _MOST_LEVELS = 200, 12


@dataclass(frozen=True)
class Dependence:
    """`ratio` has an axis for each input, with its encoded values in `grids`. It is the hazard over the lives' own."""

    inputs: Sequence[str]
    grids: Sequence[np.ndarray]
    ratio: np.ndarray


def _grid(values: np.ndarray, points: int, is_category: bool) -> np.ndarray:
    known = values[~np.isnan(values)]
    distinct, counts = np.unique(known, return_counts=True)
    if is_category or len(distinct) <= points:
        return np.sort(distinct[np.argsort(-counts, kind="stable")[: max(points, _MOST_LEVELS)]])
    return np.unique(np.quantile(known, np.linspace(0.01, 0.99, points), method="lower"))


def partial_dependence(model: MortalityModel, matrix: np.ndarray, inputs: Sequence[str], seed: int = 0) -> Dependence:
    for name in inputs:
        if name not in model.inputs_:
            raise InputError(f"'{name}' is no input of the model", fix=suggest(name, model.inputs_))
    places, points = [model.inputs_.index(name) for name in inputs], 25 if len(inputs) == 1 else 10
    grids = [_grid(matrix[:, place], points, model.encoding_[place].levels is not None) for place in places]
    sample = matrix[np.random.default_rng(seed).permutation(len(matrix))[:_LIVES]]
    settings = np.array(list(itertools.product(*grids))).reshape(-1, len(places))
    asked = np.tile(sample, (len(settings), 1))
    asked[:, places] = np.repeat(settings, len(sample), axis=0)
    means = log_risk(model, asked).reshape(-1, len(sample)).mean(axis=1)
    return Dependence(
        list(inputs), grids, np.exp(means - log_risk(model, sample).mean()).reshape([len(grid) for grid in grids])
    )
