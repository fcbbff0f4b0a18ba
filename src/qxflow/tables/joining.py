"""Putting rates together as a table: lining up its select and ultimate parts, and doubting what looks wrong."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from qxflow.tables.rates import RateTable

AgeKind = Literal["issue", "attained"]

# Where selection ends, q rises by a year's ageing and what is left of the selection.
_USUAL_STEP, _CLEAR_STEP, _POSSIBLE_STEP = (1.0, 1.9), (1.0, 1.4), (0.8, 2.0)
_STEP_AGES, _OUT_OF_LINE = slice(30, 71), 3.5


def step_to_ultimate(table: RateTable) -> float:
    """The median ratio of a life's first ultimate rate to its last select one; NaN if there is none."""
    if not (period := table.select.shape[1]):
        return float("nan")
    following, last = np.append(table.ultimate, np.full(period, np.nan))[period:], table.select[:, -1]
    ratios = following / np.where(last > 0, last, np.nan)
    known = ratios[_STEP_AGES] if np.isfinite(ratios[_STEP_AGES]).any() else ratios
    return float(np.nanmedian(known)) if np.isfinite(known).any() else float("nan")


def joined(
    name: str, age: np.ndarray, year: np.ndarray, q: np.ndarray, select_age: AgeKind, ultimate_age: AgeKind
) -> RateTable:
    """An ultimate rate at an `issue` age is for that age plus the select period."""
    if select_age == "attained":
        age = np.where(year > 0, age - year + 1, age)
    if ultimate_age == "issue":
        age = np.where(year == 0, age + year.max(initial=0), age)
    return RateTable.of(name, age[age >= 0], year[age >= 0], q[age >= 0])


def lined_up(
    name: str, age: np.ndarray, year: np.ndarray, q: np.ndarray, select_age: AgeKind, assumed: AgeKind
) -> tuple[RateTable, AgeKind]:
    """With the ultimate ages as `assumed`, unless the step to them is unusual and the other way's is not."""
    other: AgeKind = "issue" if assumed == "attained" else "attained"
    first, second = (joined(name, age, year, q, select_age, kind) for kind in (assumed, other))
    usual, clear = step_to_ultimate(first), step_to_ultimate(second)
    if not _USUAL_STEP[0] <= usual <= _USUAL_STEP[1] and _CLEAR_STEP[0] <= clear <= _CLEAR_STEP[1]:
        return second, other
    return first, assumed


def ultimate_note(table: RateTable, kind: AgeKind) -> str:
    period = table.select.shape[1]
    meant = f"that age plus {period}, where selection ends" if kind == "issue" else "that attained age"
    return f"The ultimate rate in the row for an age was taken to be for {meant}. If not so, set `data.ultimate_age`."


def yearly_from_bands(starts: np.ndarray, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Single ages and their q, from the chance of dying within each band, at a constant force. The last is open."""
    order = np.argsort(starts)
    starts, q = starts[order].astype(int), q[order]
    widths = np.diff(starts)
    return np.arange(starts[0], starts[-1]), np.repeat(1 - (1 - q[:-1]) ** (1 / widths), widths)


BANDS_NOTE = (
    "The table is abridged. Each band of ages was given the one yearly rate that leaves as many alive at its end."
)


def is_abridged(ages: np.ndarray) -> bool:
    """Whether the ages run 0, 1, 5, 10, as the bands of an abridged life table start."""
    return np.unique(ages)[:4].tolist() == [0, 1, 5, 10]


def with_doubts(table: RateTable, *notes: str) -> RateTable:
    return replace(table, notes=(*table.notes, *notes, *_doubts(table)))


def _doubts(table: RateTable) -> Iterator[str]:
    step = step_to_ultimate(table)
    if step < _POSSIBLE_STEP[0] or step > _POSSIBLE_STEP[1]:
        yield f"Where selection ends, the rates go to {step:.2f} times what they were. Check the ages of both parts."
    grid = np.column_stack([table.ultimate, table.select])
    rates = np.log(np.where(grid > 0, grid, np.nan))[19:100]
    up, down, limit = rates[1:-1] - rates[:-2], rates[1:-1] - rates[2:], np.log(_OUT_OF_LINE)
    for place, column in np.argwhere((np.minimum(up, down) > limit) | (np.maximum(up, down) < -limit))[:1]:
        where = f"age {place + 20}" + (f" in policy year {column}" if column else "")
        yield f"The rate at {where}, {grid[place + 20, column]:g}, is far from its neighbours, and may be a misprint."
    by_age = np.where(np.isnan(table.ultimate), grid[:, min(1, grid.shape[1] - 1)], table.ultimate)
    if len(known := np.flatnonzero(~np.isnan(by_age))) > 2 and np.median(np.diff(known)) > 1:
        yield "It has rates at only some ages. Each was taken as a one-year rate at that age alone."
    if np.isfinite(old := by_age[60:81]).any() and np.nanmedian(old) < 2e-4:
        yield f"At ages 60 to 80, q is only around {np.nanmedian(old):.2g}. If not so, set `data.rate_unit`."
    if np.isfinite(young := by_age[20:51]).any() and np.nanmedian(young) > 0.06:
        yield f"At ages 20 to 50, q is around {np.nanmedian(young):.0%}. If not so, set `data.rate_unit`."
