"""Prediction intervals from similar lives (Society of Actuaries, 2024).

They measure the spread of predictions among similar lives, and not sampling error.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from qxflow.errors import UnsupportedError
from qxflow.explain.importance import effect_sizes
from qxflow.models import MortalityModel
from qxflow.study.underwriting import Intervals

_BATCH, _FEWEST = 64, 2
_FINENESS, _PLACES = 1e6, 2**18
_QUANTILES = np.linspace(0, 1, 21)


@dataclass(frozen=True)
class Bounds:
    """Bounds on yearly q.

    `neighbours` is how many were within the distance limit; with under two, the nearest are used.
    """

    lower: np.ndarray
    upper: np.ndarray
    neighbours: np.ndarray


@dataclass(frozen=True)
class Neighbours:
    """Training lives as `points`, with their predicted `q` and no ids.

    A coordinate is an input's rank in the book, by the `knots`, times the input's `weight` in the model. So a
    distance is roughly a difference in the log of the hazard.
    """

    knots: np.ndarray
    weights: np.ndarray
    points: np.ndarray
    q: np.ndarray

    def place(self, matrix: np.ndarray) -> np.ndarray:
        # Mid-ranks, so that a flag's two values are as far apart as they are in the book.
        values = matrix[:, :, None]
        below = ((self.knots < values).sum(axis=2) + (self.knots <= values).sum(axis=2)) / (2 * len(_QUANTILES))
        return np.where(np.isnan(matrix), 0.5, below) * np.sqrt(12) * self.weights

    @functools.cached_property
    def _searched(self) -> tuple[np.ndarray, np.ndarray]:
        points = self.points.astype(float)
        return np.ascontiguousarray(-2 * _FINENESS * points.T), _FINENESS * (points**2).sum(axis=1)

    def bounds(self, matrix: np.ndarray, q: np.ndarray, how: Intervals) -> Bounds:
        if len(self.points) < _FEWEST:
            raise UnsupportedError(
                "This model holds no lives for intervals", fix="Train it with `intervals.stored_lives` above 0."
            )
        parts = [self._bounds(matrix[at : at + _BATCH], q[at : at + _BATCH], how) for at in range(0, len(q), _BATCH)]
        return Bounds(*map(np.concatenate, zip(*parts, strict=True)))

    def _bounds(self, matrix: np.ndarray, q: np.ndarray, how: Intervals) -> tuple[np.ndarray, ...]:
        (cross, norms), placed, count = self._searched, self.place(matrix), min(how.neighbours, len(self.points))
        keys = placed @ cross
        keys += norms
        # Rounded, with ties going by place, so that a life has the same neighbours alone as in a batch.
        np.rint(keys, out=keys)
        keys += np.arange(len(norms)) / _PLACES
        keys.partition(count - 1, axis=1)
        rounded, fraction = np.divmod(np.sort(keys[:, :count], axis=1), 1)
        nearest, squared = (fraction * _PLACES).astype(int), rounded / _FINENESS + (placed**2).sum(axis=1)[:, None]
        within = (squared <= (how.max_distance or np.inf) ** 2).sum(axis=1)
        used = np.where(within < _FEWEST, count, within)
        lower, upper = np.empty_like(q), np.empty_like(q)
        for size in np.unique(used):
            rows = used == size
            lower[rows], upper[rows] = interval_around(q[rows], self.q[nearest[rows, :size]].astype(float), how)
        return lower, upper, within


def interval_around(q: np.ndarray, similar: np.ndarray, how: Intervals) -> tuple[np.ndarray, np.ndarray]:
    """Bounds on `q` (lives, years) from the predictions of `similar` lives (lives, neighbours, years)."""
    if how.form == "student":
        reach = stdtrit(similar.shape[1] - 1, (1 + how.level) / 2) * similar.std(axis=1, ddof=1)
        below, above = -reach, reach
    else:
        below, above = np.quantile(similar, [(1 - how.level) / 2, (1 + how.level) / 2], axis=1) - similar.mean(axis=1)
    # A skewed set can put a narrow percentile on the wrong side of its mean.
    return (q + np.minimum(below, 0)).clip(0, 1), (q + np.maximum(above, 0)).clip(0, 1)


def fit_neighbours(
    model: MortalityModel, matrix: np.ndarray, most: int, seed: int, q: np.ndarray | None = None
) -> Neighbours:
    """Keep a random `most` of the training lives, in random order, with their `q`: by default the model's ten."""
    shuffled = np.random.default_rng(seed).permutation(len(matrix))
    sample, kept = matrix[shuffled[:20_000]], matrix[shuffled[:most]]
    known = [column[~np.isnan(column)] for column in sample.T]
    knots = np.array(
        [np.quantile(values, _QUANTILES) if len(values) else np.zeros(len(_QUANTILES)) for values in known]
    )
    empty = Neighbours(knots.astype(np.float32), effect_sizes(model, sample[:400], seed), np.zeros(0), np.zeros(0))
    q = -np.expm1(-np.asarray(model.hazards_of(kept, 10))) if q is None else q[shuffled[:most]]
    return Neighbours(empty.knots, empty.weights, empty.place(kept).astype(np.float32), q.astype(np.float32))
