"""Debits for abnormal values.

The model sees a normal value in place of each abnormal one, and its hazards are then multiplied by a debit. That is
the model's own mean effect of the value, by age and policy year, but never less than that of a less abnormal value.
The stand-in is the riskiest normal value. For an input that is bad at both ends, it is the riskiest from the median
outwards, since the far end of the normal range already shares in the other end's risk.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qxflow.compiling import compiled
from qxflow.models.shaping.ranges import Ranged, on_scale

_PANEL, _SAMPLE, _RANKED_YEARS = 40, 50_000, 10
_NORMAL_LEVELS, _ABNORMAL_LEVELS = (0.03, 0.25, 0.5, 0.75, 0.97), (0.3, 0.6, 0.85, 0.97, 1)
_KNOTS = len(_ABNORMAL_LEVELS) + 1

Predict = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Debits:
    """A row for each worse end of an input. `knots` are values times their `sides`, starting at the normal bound.

    `logs` is (ends, knots, youngest and oldest, years). `unheld` is the mean log of the 10-year hazard at each knot
    over that at the stand-in, before it is kept from falling. `scales` has the `Ranged.scale` of each end.
    `for_gaps` marks the answers whose gaps get the stand-in too, since the model would take a gap for better than "no".
    """

    places: np.ndarray
    sides: np.ndarray
    stand_ins: np.ndarray
    knots: np.ndarray
    logs: np.ndarray
    unheld: np.ndarray
    for_gaps: np.ndarray
    scales: list[np.ndarray | None]

    def apply(self, matrix: np.ndarray, age: np.ndarray, years: int) -> tuple[np.ndarray, np.ndarray]:
        """The matrix with the stand-ins, and the multiples (lives, years). `age` runs from 0 to 1 across the data."""
        values = matrix[:, self.places]
        for column, scale in enumerate(self.scales):
            if scale is not None:
                values[:, column] = on_scale(values[:, column], scale)
        values *= self.sides
        life, end = np.nonzero(values > self.knots[:, 0])
        seen = matrix.copy(order="F")
        seen[life, self.places[end]] = self.stand_ins[end]
        for place, stand_in in zip(self.places[self.for_gaps], self.stand_ins[self.for_gaps], strict=True):
            seen[np.isnan(seen[:, place]), place] = stand_in

        logs = np.zeros((len(matrix), self.logs.shape[-1]))
        _add_logs(logs, np.column_stack([life, end]), values[life, end], age, self.knots, self.logs)
        return seen, np.exp(logs)[:, np.arange(years).clip(max=logs.shape[1] - 1)]


@compiled
def _add_logs(
    total: np.ndarray, places: np.ndarray, values: np.ndarray, age: np.ndarray, knots: np.ndarray, logs: np.ndarray
) -> None:
    """Each abnormal value, of the life and the end in `places`, lies between two knots and between two ages."""
    for one in range(len(values)):
        life, end, upper = places[one, 0], places[one, 1], 1
        while upper < _KNOTS - 1 and knots[end, upper] < values[one]:
            upper += 1
        before = np.float64(knots[end, upper - 1])
        onward = min((values[one] - before) / (knots[end, upper] - before), 1.0)
        for knot, share in ((upper - 1, 1 - onward), (upper, onward)):
            young, old = share * (1 - age[life]), share * age[life]
            for year in range(total.shape[1]):
                total[life, year] += young * logs[end, knot, 0, year] + old * logs[end, knot, 1, year]


@dataclass(frozen=True)
class _Grid:
    """Encoded `values` to try for one input, in rising order of their `numbers`. `median` is of the normal ones."""

    values: np.ndarray
    numbers: np.ndarray
    median: float


def _grid(one: Ranged, column: np.ndarray) -> _Grid:
    known = column[~np.isnan(column)]
    is_answer = one.scale is not None or one.low == one.high
    gap = np.full(int(is_answer and len(known) < len(column)), np.nan, np.float32)
    if one.scale is not None:
        order = np.argsort(one.scale, kind="stable")
        median = float(np.nanmedian(on_scale(known, one.scale).clip(one.low, one.high)))
        return _Grid(np.append(order.astype(np.float32), gap), np.append(one.scale[order], gap), median)
    normal = known[(known >= one.low) & (known <= one.high)]
    ends = np.clip([known.min(), known.max()], one.low, one.high)
    within = np.quantile(normal if len(normal) else ends, _NORMAL_LEVELS, method="lower")
    tried = [ends, within]
    for side in one.sides:
        beyond = side * known[side * known > side * one.bound(side)]
        tried += [side * np.quantile(beyond, _ABNORMAL_LEVELS, method="higher")] if len(beyond) else []
    values = np.unique(np.concatenate([*tried, gap])).astype(np.float32)
    return _Grid(values, values, float(np.float32(within[len(within) // 2])))


def _outweighed(one: Ranged, side: int, grid: _Grid) -> np.ndarray:
    """The places in the grid, running outwards, of the normal values that an abnormal one may not be safer than."""
    signed = side * grid.numbers
    normal = np.flatnonzero((grid.numbers >= one.low) & (grid.numbers <= one.high))
    normal = normal[np.argsort(signed[normal], kind="stable")]
    return normal if len(one.sides) == 1 else normal[signed[normal] >= side * grid.median]


def _one_end(one: Ranged, side: int, grid: _Grid, hazards: np.ndarray, to_ages: np.ndarray) -> dict[str, Any] | None:
    """`hazards` is (grid, panel, years), and `to_ages` takes the panel's values to a line's at the two ends of age."""
    risks, logs = np.log(hazards[:, :, :_RANKED_YEARS].sum(axis=2)).mean(axis=1), np.log(hazards)
    if not len(normal := _outweighed(one, side, grid)):
        return None
    signed, bound = side * grid.numbers, side * one.bound(side)
    beyond = np.flatnonzero(signed > bound)
    beyond = beyond[np.unique(signed[beyond], return_index=True)[1]]
    if len(beyond) >= _KNOTS:
        beyond = beyond[np.linspace(0, len(beyond) - 1, _KNOTS - 1).round().astype(int)]

    stand_in = normal[risks[normal].argmax()]
    # Which normal value is the riskiest differs by life, so the least debit is the mean of each life's own.
    effects = np.concatenate([logs[normal].max(axis=0)[None], logs[beyond]]) - logs[stand_in]
    held = np.maximum.accumulate(np.maximum(np.einsum("ap,kpy->kay", to_ages, effects), 0))
    filled, knots = np.arange(_KNOTS).clip(max=len(beyond)), np.append(bound, signed[beyond])
    return {
        "places": one.place,
        "sides": side,
        "stand_ins": grid.values[stand_in],
        "knots": knots[filled] + (np.arange(_KNOTS) - filled) * (1 + np.abs(knots[-1])),
        "logs": held[filled],
        "unheld": (risks[np.append(normal[-1], beyond)] - risks[stand_in])[filled],
        "for_gaps": (risks[np.isnan(grid.values)] < risks[stand_in]).any(),
        "scales": one.scale,
    }


def learn_debits(
    predict: Predict, ranged: Sequence[Ranged], matrix: np.ndarray, died: np.ndarray, age: np.ndarray, seed: int
) -> Debits | None:
    """From a panel of the fit's lives, half of them deaths, given each value in turn."""
    if not ranged:
        return None
    random = np.random.default_rng([seed, *b"debits"])
    rows = np.append(random.choice(np.flatnonzero(died), _PANEL // 2), random.choice(len(matrix), _PANEL // 2))
    spread = np.std(age[rows]) > 0.05
    to_ages = (
        np.linalg.pinv(np.column_stack([1 - age[rows], age[rows]])) if spread else np.full((2, _PANEL), 1 / _PANEL)
    )
    grids = [_grid(one, matrix[:: len(matrix) // _SAMPLE + 1, one.place]) for one in ranged]
    stops = np.cumsum([len(grid.values) for grid in grids])
    tried = np.tile(matrix[rows], (stops[-1], 1, 1))
    for one, grid, stop in zip(ranged, grids, stops, strict=True):
        tried[stop - len(grid.values) : stop, :, one.place] = grid.values[:, None]
    hazards = predict(np.asfortranarray(tried.reshape(-1, matrix.shape[1]))).reshape(stops[-1], _PANEL, -1)
    ends = [
        end
        for one, grid, own in zip(ranged, grids, np.split(hazards, stops[:-1]), strict=True)
        for side in one.sides
        if (end := _one_end(one, side, grid, own, to_ages))
    ]
    if not ends:
        return None
    kinds = {
        "places": int,
        "for_gaps": bool,
        **dict.fromkeys(("sides", "stand_ins", "knots", "logs", "unheld"), np.float32),
    }
    arrays: dict[str, Any] = {name: np.array([end[name] for end in ends], dtype=kind) for name, kind in kinds.items()}
    return Debits(**arrays, scales=[end["scales"] for end in ends])
