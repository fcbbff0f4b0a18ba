"""Prediction intervals from similar lives (Society of Actuaries, 2024).

They measure the spread of predictions among similar lives, and not sampling error.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtrit

from qxflow.errors import UnsupportedError
from qxflow.models import MortalityModel
from qxflow.study import Intervals

_BATCH, _FEWEST, _PANEL = 64, 2, 16
_FINENESS, _PLACES = 1e6, 2**18
_QUANTILES = ndtr(np.linspace(-3, 3, 21))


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
    """Training lives as `points`, with no ids. `q` is the log of each one's predicted rates over the basis table's.

    `weights` has two figures at each of an input's `knots`, and last for a gap: how far the log hazard has moved, up
    and down, since the first knot; and its net move. The first is the input's coordinate, and the sum of the second is
    one more. So lives are near only if no input sets them far apart, and small differences do not all lean one way.
    """

    knots: np.ndarray
    weights: np.ndarray
    points: np.ndarray
    q: np.ndarray

    def place(self, matrix: np.ndarray) -> np.ndarray:
        nearest = ((self.knots[:, 1:] + self.knots[:, :-1]) / 2 < matrix[:, :, None]).sum(axis=2)
        moved, net = self.weights[:, np.arange(matrix.shape[1]), np.where(np.isnan(matrix), -1, nearest)]
        return np.column_stack([moved, np.ascontiguousarray(net).sum(axis=1)])

    def around(self, q: np.ndarray, similar: np.ndarray, how: Intervals) -> tuple[np.ndarray, np.ndarray]:
        """Rates span orders of magnitude, so the spread is taken on the log scale."""
        below, above = _spread(similar, how)
        return q * np.exp(below), (q * np.exp(above)).clip(max=1)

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
            lower[rows], upper[rows] = self.around(q[rows], self.q[nearest[rows, :size]].astype(float), how)
        return lower, upper, within


def _spread(similar: np.ndarray, how: Intervals) -> tuple[np.ndarray, np.ndarray]:
    """How far below and above their mean the values of `similar` lives (lives, neighbours, years) reach."""
    if how.form == "student":
        reach = stdtrit(similar.shape[1] - 1, (1 + how.level) / 2) * similar.std(axis=1, ddof=1)
        return -reach, reach
    below, above = np.quantile(similar, [(1 - how.level) / 2, (1 + how.level) / 2], axis=1) - similar.mean(axis=1)
    # A skewed set can put a narrow percentile on the wrong side of its mean.
    return np.minimum(below, 0), np.maximum(above, 0)


def interval_around(q: np.ndarray, similar: np.ndarray, how: Intervals) -> tuple[np.ndarray, np.ndarray]:
    """The paper's bounds on `q` (lives, years), on the plain scale."""
    below, above = _spread(similar, how)
    return (q + below).clip(0, 1), (q + above).clip(0, 1)


def _coordinates(model: MortalityModel, panel: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """The `weights`, from the panel's mean log hazard. A net move is in its ratio to the table."""
    gaps = np.array([np.nan if one.keeps_gaps else one.typical for one in model.encoding_])
    values, middle = np.column_stack([knots, gaps]), knots.shape[1] // 2
    asked = np.diff(values, prepend=-np.inf) != 0  # a repeated knot is not predicted again
    place, knot = np.nonzero(asked)
    tried = np.tile(panel, (len(place), 1, 1))
    tried[np.arange(len(place)), :, place] = values[place, knot][:, None]
    tried = np.asfortranarray(tried.reshape(-1, panel.shape[1]))
    own, table = (
        np.log(hazards.sum(axis=1)).reshape(len(place), -1).mean(axis=1)[asked.cumsum() - 1].reshape(values.shape)
        for hazards in (model.hazards_of(tried, 10), model.table_force[model.lines(tried), :10])
    )
    net = own - table
    steps = np.maximum(*(np.abs(np.diff(logs, prepend=logs[:, :1])) for logs in (own, net)))
    moved = steps.cumsum(axis=1)
    moved[:, -1] = moved[:, middle] + net[:, -1] - net[:, middle]
    return np.array([moved, net - net[:, :1]])


def fit_neighbours(
    model: MortalityModel, matrix: np.ndarray, most: int, seed: int, q: np.ndarray | None = None, first_year: int = 0
) -> Neighbours:
    """Keep a random `most` of the training lives, in random order, with their `q`: by default the model's ten.

    A given `q` starts `first_year` years after issue.
    """
    shuffled = np.random.default_rng(seed).permutation(len(matrix))
    sample, kept = matrix[shuffled[:20_000]], matrix[shuffled[:most]]
    known = [column[~np.isnan(column)] for column in sample.T]
    knots = np.array([np.quantile(values if len(values) else [0], _QUANTILES, method="lower") for values in known])
    knots = knots.astype(np.float32)
    empty = Neighbours(knots, _coordinates(model, sample[:_PANEL], knots), np.zeros(0), np.zeros(0))
    q = -np.expm1(-np.asarray(model.hazards_of(kept, 10))) if q is None else q[shuffled[:most]]
    table = -np.expm1(-model.table_force[model.lines(kept), first_year : first_year + q.shape[1]])
    ratios = np.log(np.maximum(q, 1e-12) / table).astype(np.float32)
    return Neighbours(knots, empty.weights, empty.place(kept).astype(np.float32), ratios)
