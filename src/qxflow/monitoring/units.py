"""Telling a change of units from a change in the lives: every quantile moves by one factor."""

import re
from dataclasses import dataclass

import numpy as np

from qxflow.monitoring.reference import Distribution

_SMALLEST_FACTOR, _MOST_SCATTER, _NEAR = 1.5, 0.2, 0.12
# A pattern for the column's name, and the factor from the first unit to the second.
_CONVERSIONS = (
    ("chol|hdl|ldl", 1 / 38.67, "mg/dL", "mmol/L"),
    ("trig", 1 / 88.57, "mg/dL", "mmol/L"),
    ("gluc", 1 / 18.02, "mg/dL", "mmol/L"),
    ("creat", 88.4, "mg/dL", "µmol/L"),
    ("creat", 1 / 11.31, "mg/dL", "mmol/L"),
    ("bili", 17.1, "mg/dL", "µmol/L"),
    ("uric|urate", 59.48, "mg/dL", "µmol/L"),
    ("bun|urea", 1 / 2.801, "mg/dL", "mmol/L"),
    ("albumin|globulin|globin|protein", 10.0, "g/dL", "g/L"),
    ("globin", 1 / 1.611, "g/dL", "mmol/L"),
    ("alt|ast|ggt|alp", 1 / 60, "U/L", "µkat/L"),
    ("bp|pressure", 1 / 7.501, "mmHg", "kPa"),
    ("height|waist|cm", 1 / 2.54, "cm", "inches"),
    ("weight|kg", 2.205, "kg", "lb"),
)


@dataclass(frozen=True)
class UnitChange:
    """`factor` is the new values over the old. `likely` names the usual conversion that it is near, if any."""

    factor: float
    likely: str | None


def _words(factor: float) -> str:
    return f"multiplied by {factor:.4g}" if factor > 1 else f"divided by {1 / factor:.4g}"


def unit_change(name: str, reference: Distribution, batch: Distribution) -> UnitChange | None:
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
    options = []
    for pattern, factor, first, second in _CONVERSIONS:
        if re.search(pattern, name.casefold()):
            options += [(factor, f", from {first} to {second}"), (1 / factor, f", from {second} to {first}")]
    options += [(10.0**power, "") for power in (-6, -3, -2, -1, 1, 2, 3, 6)]
    factor, units = min(options, key=lambda option: abs(np.log(option[0]) - shift))
    return UnitChange(float(np.exp(shift)), _words(factor) + units if abs(np.log(factor) - shift) < _NEAR else None)


def describe_change(name: str, change: UnitChange) -> str:
    cause = f"probably {change.likely}" if change.likely else "which is no usual conversion"
    return f"{name} seems to have changed units: its values are {change.factor:.3g} times those of training, {cause}."
