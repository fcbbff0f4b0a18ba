"""The VBT's shape. From age 30, rates rise with attained age in each policy year, and with duration at each attained
age; so also with issue age, and along a life's own years. At every age, some groups lie above others.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.optimize import isotonic_regression

from qxflow.graduation.grid import Grid

RISING_FROM = 30
_SWEEPS, _MOST_FORCE = 60, 5.0


def in_shape(grid: Grid, forces: np.ndarray, exposure: np.ndarray, pairs: Sequence[tuple[int, int]]) -> np.ndarray:
    """The nearest such forces, weighted by exposure, which keeps the deaths. NaN is where the table has no rate.

    Dykstra's projections come close, and the mean of the least table above and the greatest below makes it exact.
    """
    weight = exposure + 1e-5 * exposure.max()
    adult = np.broadcast_to(grid.in_table & (grid.ages >= RISING_FROM)[:, None], grid.shape)
    steps: list[Callable[[np.ndarray], np.ndarray]] = [partial(_rising, weight, adult, axis) for axis in (1, 2)]
    steps += [partial(_ordered, weight, layer) for layer in _layers(pairs)]
    found, corrections = forces.clip(max=_MOST_FORCE), [0.0] * len(steps)
    for _ in range(_SWEEPS):
        for place, step in enumerate(steps):
            moved = step(given := found + corrections[place])
            found, corrections[place] = moved, given - moved
    found = np.where(grid.in_table, found.clip(min=1e-7), np.nan)
    first, reverse = int(np.searchsorted(grid.ages, RISING_FROM)), [pair[::-1] for pair in pairs]
    return (_envelope(found, first, pairs, 1) - _envelope(-found, first, reverse, -1)) / 2


def _rising(weight: np.ndarray, among: np.ndarray, axis: int, values: np.ndarray) -> np.ndarray:
    """All the lines along an axis in one isotonic regression, each lifted clear of the one before."""
    found = values.copy()
    lines, weights, mask = (np.moveaxis(one, axis, -1) for one in (found, weight, among))
    lift = np.broadcast_to(np.arange(lines[..., 0].size).reshape(*lines.shape[:2], 1), lines.shape)[mask]
    lift = lift * (np.ptp(values) + 1)
    lines[mask] = isotonic_regression(lines[mask] + lift, weights=weights[mask]).x - lift
    return found


def _layers(pairs: Sequence[tuple[int, int]]) -> list[list[tuple[int, int]]]:
    """Sets of pairs that share no group, and so can be put in order at once."""
    layers: list[list[tuple[int, int]]] = []
    for pair in pairs:
        if (free := next((one for one in layers if not {*pair} & {*np.ravel(one)}), None)) is None:
            layers.append(free := [])
        free.append(pair)
    return layers


def _ordered(weight: np.ndarray, pairs: Sequence[tuple[int, int]], values: np.ndarray) -> np.ndarray:
    found, (low, high) = values.copy(), np.array(pairs).T
    mean = (weight[low] * values[low] + weight[high] * values[high]) / (weight[low] + weight[high])
    found[low], found[high] = np.minimum(values[low], mean), np.maximum(values[high], mean)
    return found


def _envelope(values: np.ndarray, first: int, pairs: Sequence[tuple[int, int]], way: int) -> np.ndarray:
    """The least values that are no lower and in shape, with ages from `first` and durations running this `way`."""
    found = values.copy()
    adults = found[:, first:][:, ::way, ::way]
    adults[:] = np.fmax.accumulate(np.fmax.accumulate(adults, axis=1), axis=2)
    for _ in range(len(found)):
        for low, high in pairs:
            found[high] = np.fmax(found[high], found[low])
    return np.where(np.isnan(values), np.nan, found)
