"""Applications on which the model cannot be trusted."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from qxflow.bundle.schema import OPEN_LIMITS, Field

_UNTOLD = "is where the training data has too few deaths to tell"
_UNLISTED = "is an answer that the input dictionary has no number for"


def missing_share(fields: Sequence[Field], columns: pl.DataFrame) -> np.ndarray:
    """Each life's share of the optional inputs that are missing."""
    optional = [field.name for field in fields if field.is_input and not field.required and field.kind != "text"]
    if not optional:
        return np.zeros(len(columns))
    return columns.select(pl.sum_horizontal(pl.col(optional).is_null())).to_series().to_numpy() / len(optional)


def _outside(values: np.ndarray, limits: Sequence[float | None]) -> np.ndarray:
    low, high = limits
    return (values < (-np.inf if low is None else low)) | (values > (np.inf if high is None else high))


def impossible(field: Field, values: np.ndarray) -> np.ndarray:
    return _outside(values, field.possible) | ((field.kind == "flag") & (values > 0) & (values < 1))


def _plainly_sound(field: Field, value: Any) -> bool:
    """For a single application, on which arrays would take a quarter of the service's time."""
    if value is None or value in field.untold or value in field.unlisted:
        return value is None
    if field.kind != "number":
        return value in ((0, 1) if field.kind == "flag" else field.levels)
    ranges = (field.possible, field.familiar, field.told)
    return all((low is None or low <= value) and (high is None or value <= high) for low, high in ranges)


def doubts(fields: Sequence[Field], columns: pl.DataFrame, max_missing: float) -> Iterator[tuple[int, str]]:
    """The place of each life that must be referred, with why; a life may come more than once."""
    for field in fields:
        column = columns[field.name]
        if field.required and column.has_nulls():
            yield from ((row, f"{field.name} is missing") for row in column.is_null().arg_true())
        if len(column) == 1 and _plainly_sound(field, column[0]):
            continue
        if field.kind in ("number", "flag"):
            values = column.to_numpy()
            wrong, far = impossible(field, values), _outside(values, field.familiar) & field.is_input
            untold = _outside(values, field.told) | (values[:, None] == np.array(field.untold)).any(axis=1)
            for row in np.flatnonzero(wrong | far | untold):
                verdict = "is impossible" if wrong[row] else "is far outside the training data" if far[row] else _UNTOLD
                yield int(row), f"{field.name} {values[row]:g} {verdict}"
        elif field.kind == "category":
            whys = dict.fromkeys(field.untold, _UNTOLD) | dict.fromkeys(field.unlisted, _UNLISTED)
            sound = column.is_in([level for level in field.levels if level not in whys])
            for row in (~sound).fill_null(False).arg_true():
                if field.is_input or column[row] in whys:
                    why = whys.get(column[row], "is a category unseen in training")
                    yield row, f"{field.name} '{column[row][:40]}' {why}"
    if OPEN_LIMITS in columns.columns:
        yield from ((row, why) for row, whys in enumerate(columns[OPEN_LIMITS].to_list()) for why in whys)
    share = missing_share(fields, columns)
    for row in np.flatnonzero(share > max_missing + 1e-9):
        yield int(row), f"too many inputs are missing ({share[row]:.0%}; the limit is {max_missing:.0%})"
