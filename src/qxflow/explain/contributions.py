"""SHAP values by sampled permutations, which work for any model and always add up to its prediction."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qxflow.models import MortalityModel

_ROWS_A_CALL = 100_000


def log_risk(model: MortalityModel, matrix: np.ndarray) -> np.ndarray:
    return np.log(model.hazards_of(matrix, 10).sum(axis=1))


@dataclass(frozen=True)
class Contributions:
    """`base` plus a life's `values`, one an input, is the log of its 10-year cumulative hazard."""

    base: float
    values: np.ndarray


def path_contributions(
    model: MortalityModel, matrix: np.ndarray, paths: Sequence[tuple[np.ndarray, np.ndarray]]
) -> tuple[np.ndarray, np.ndarray]:
    """Each input's mean step in the log risk along `paths` that end at each life; and the life's ten hazards.

    A path has a start, one for all lives or one for each, and the order in which the inputs take the life's values.
    """
    lives, inputs = matrix.shape
    starts = np.stack([np.broadcast_to(start, matrix.shape) for start, _ in paths], axis=1)
    orders = np.array([order for _, order in paths])
    turn = np.argsort(orders, axis=1)
    found, size = np.empty((lives, inputs)), max(_ROWS_A_CALL // (len(paths) * (inputs + 1)), 1)
    hazards = np.empty((lives, 10))
    for first in range(0, lives, size):
        own, start = matrix[first : first + size], starts[first : first + size]
        differs = (own[:, None] != start) & ~(np.isnan(own[:, None]) & np.isnan(start))
        # Only the start and the steps that change something are predicted.
        asked = np.concatenate(
            [np.ones((*start.shape[:2], 1), bool), np.take_along_axis(differs, orders[None], 2)], axis=2
        )
        life, path, step = np.nonzero(asked)
        tried = np.asfortranarray(np.where(turn[path] < step[:, None], own[life], start[life, path]), np.float32)
        answers, latest = np.asarray(model.hazards_of(tried, 10)), (asked.cumsum() - 1).reshape(asked.shape)
        steps, hazards[first : first + size] = np.diff(np.log(answers.sum(axis=1))[latest]), answers[latest[:, 0, -1]]
        found[first : first + size] = np.take_along_axis(steps, turn[None], 2).mean(axis=1)
    return found, hazards


def contributions(
    model: MortalityModel, matrix: np.ndarray, background: np.ndarray, paths: int = 16, seed: int = 0
) -> Contributions:
    """Contributions for encoded lives, against `paths` lives of `background` that are spread evenly over its risks."""
    random, risks = np.random.default_rng(seed), log_risk(model, background)
    chosen = np.argsort(risks, kind="stable")[((np.arange(paths) + 0.5) / paths * len(risks)).astype(int)]
    orders = [random.permutation(matrix.shape[1]) for _ in range((paths + 1) // 2)]
    both_ways = [way for order in orders for way in (order, order[::-1])]
    values = path_contributions(model, matrix, list(zip(background[chosen], both_ways, strict=False)))[0]
    return Contributions(float(risks[chosen].mean()), values)
