"""The inputs of a fit that have a normal range."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qxflow.data import COHORT_INPUTS
from qxflow.dictionary import describe_column
from qxflow.models.encoding import Input
from qxflow.models.scales import known_values
from qxflow.study import InputSpec


@dataclass(frozen=True)
class Ranged:
    """`sides` has −1 or 1 for each end that is worse. A category has a number for each of its codes in `scale`."""

    place: int
    low: float
    high: float
    sides: tuple[int, ...]
    scale: np.ndarray | None

    def bound(self, side: int) -> float:
        return self.high if side > 0 else self.low


def on_scale(values: np.ndarray, scale: np.ndarray | None) -> np.ndarray:
    """Encoded values as the numbers that a normal range speaks of."""
    return values if scale is None else np.append(scale, np.nan)[np.fmax(values, -1).astype(int)]


def ranged_inputs(own: Mapping[str, Any], inputs: Sequence[Input], matrix: np.ndarray) -> list[Ranged]:
    """By the shipped dictionary and the study's `own` entries. Units are confirmed on the lives of the fit alone."""
    entries, found = {name: InputSpec.model_validate(keys) for name, keys in own.items()}, []
    for place, one in enumerate(inputs):
        if one.name in COHORT_INPUTS or (column := known_values(one, matrix[:, place])).is_empty():
            continue
        entry, _ = describe_column(one.name, column, entries)
        if entry and entry.worse_sides:
            # Single precision, as the matrix has, so that a value on a bound is within it.
            low, high = np.array(entry.ends("normal"), np.float32).tolist()
            scale = np.array([(entry.answers or {}).get(level, np.nan) for level in one.levels or ()], np.float32)
            found.append(Ranged(place, low, high, entry.worse_sides, scale if len(scale) else None))
    return found
