"""A population as summary distributions, a Gaussian copula, from which lives can be simulated."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

_LEVELS = ndtr(np.linspace(-3, 3, 99))
_ROUNDS, _DRAWS = 6, 60_000


@dataclass(frozen=True)
class Population:
    """For each of the `names`: rounded `values`, the `shares` of lives up to each, and the share that has it `given`.

    `correlation` is that of the normal variables behind them.
    """

    names: np.ndarray
    values: np.ndarray
    shares: np.ndarray
    given: np.ndarray
    correlation: np.ndarray

    def _steps(self, lives: int) -> np.ndarray:
        """Each simulated life's place among each variable's values. A number of lives always gives the same ones."""
        normal = np.random.RandomState(0).standard_normal((lives, len(self.names)))  # its stream never changes
        normal = normal @ np.linalg.cholesky(self.correlation).T
        return np.array([np.searchsorted(cuts, own) for cuts, own in zip(ndtri(self.shares), normal.T, strict=True)])

    def draw(self, lives: int) -> dict[str, np.ndarray]:
        return dict(zip(self.names.tolist(), np.take_along_axis(self.values, self._steps(lives), 1), strict=True))


def _correlation(steps: np.ndarray, shares: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Of the normal scores of the steps, over the lives that gave both of each pair."""
    middles = ndtri((shares - np.diff(shares, prepend=0) / 2).clip(1e-6, 1 - 1e-6))
    scores = np.ma.masked_array(np.take_along_axis(middles, steps, 1), ~known)
    scores = ((scores - scores.mean(axis=1)[:, None]) / scores.std(axis=1)[:, None]).filled(0)
    return scores @ scores.T / np.maximum(known @ known.T.astype(float), 1)


def _definite(matrix: np.ndarray) -> np.ndarray:
    sizes, directions = np.linalg.eigh(matrix.clip(-1, 1))
    matrix = (directions * sizes.clip(min=0.005)) @ directions.T
    return matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))


def summarise_population(columns: Mapping[str, np.ndarray]) -> Population:
    """No value is kept from further out than one life in 700, so none is a person's own."""
    given, known = np.array(list(columns.values())), ~np.isnan(list(columns.values()))
    values = np.array([[float(f"{one:.3g}") for one in np.nanquantile(own, _LEVELS, method="lower")] for own in given])
    cuts = np.column_stack([(values[:, 1:] + values[:, :-1]) / 2, np.full(len(values), np.inf)])
    steps = np.array([np.searchsorted(own_cuts, np.nan_to_num(own)) for own_cuts, own in zip(cuts, given, strict=True)])
    counts = np.array([np.bincount(own[has], minlength=len(_LEVELS)) for own, has in zip(steps, known, strict=True)])
    shares = counts.cumsum(axis=1) / counts.sum(axis=1, keepdims=True)
    wanted = _correlation(steps, shares, known)
    found = Population(np.array(list(columns)), values, shares, known.mean(axis=1), _definite(wanted))
    # Answers of yes or no are less correlated than the normal variables behind them, so those are adjusted to match.
    for _ in range(_ROUNDS):
        reached = _correlation(found._steps(_DRAWS), shares, np.ones((len(given), _DRAWS), dtype=bool))
        found = replace(found, correlation=_definite(found.correlation + 1.5 * (wanted - reached)))
    return found
