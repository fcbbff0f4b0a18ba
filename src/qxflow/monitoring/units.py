"""Telling a change of units from a change in the lives: every quantile moves by one factor."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from qxflow.bundle import Distribution
from qxflow.dictionary import mentioned, units_of
from qxflow.study import InputSpec

_SMALLEST_FACTOR, _MOST_SCATTER, _NEAR = 1.5, 0.2, 0.12


@dataclass(frozen=True)
class UnitChange:
    """`factor` is the new values over the old. `likely` names the usual conversion that it is near, if any."""

    factor: float
    likely: str | None


def _words(factor: float) -> str:
    return f"multiplied by {factor:.4g}" if factor > 1 else f"divided by {1 / factor:.4g}"


def _conversions(entry: InputSpec, median: float) -> list[tuple[float, str]]:
    """The factor from each of an entry's units to each other, at this value."""
    return [
        (((median - plus) / times * new_times + new_plus) / median, f", from {first} to {second}")
        for (first, (times, plus)), (second, (new_times, new_plus)) in permutations(units_of(entry).items(), 2)
        if median > 0 and (median - plus) / times * new_times + new_plus > 0
    ]


def unit_change(
    name: str, reference: Distribution, batch: Distribution, own: Mapping[str, InputSpec] | None = None
) -> UnitChange | None:
    """`own` is the study's `inputs`."""
    if not reference.get("quantiles") or not batch.get("quantiles"):
        return None
    before, after = np.array(reference["quantiles"]), np.array(batch["quantiles"])
    usable = before * after > 0
    if usable.mean() < 0.5 or len(np.unique(before[usable])) < 3:
        return None
    logs = np.log(after[usable] / before[usable])
    shift = float(np.median(logs))
    if abs(shift) < np.log(_SMALLEST_FACTOR) or np.median(np.abs(logs - shift)) > _MOST_SCATTER * min(abs(shift), 1):
        return None
    options = [option for entry in mentioned(name, own) for option in _conversions(entry, float(np.median(before)))]
    options += [(10.0**power, "") for power in (-6, -3, -2, -1, 1, 2, 3, 6)]
    factor, units = min(options, key=lambda option: abs(np.log(option[0]) - shift))
    return UnitChange(float(np.exp(shift)), _words(factor) + units if abs(np.log(factor) - shift) < _NEAR else None)


def describe_change(name: str, change: UnitChange) -> str:
    cause = f"probably {change.likely}" if change.likely else "which is no usual conversion"
    return f"{name} seems to have changed units: its values are {change.factor:.3g} times those of training, {cause}."
