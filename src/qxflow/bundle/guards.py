"""Applications on which the model cannot be trusted."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from qxflow.bundle.schema import OPEN_LIMITS, Field
from qxflow.files import FEW_ROWS

_UNTOLD = "is where the training data has too few deaths to tell"
_UNLISTED = "is an answer that the input dictionary has no number for"


def gaps_in(column: pl.Series) -> np.ndarray:
    if len(column) <= FEW_ROWS:
        return np.array([value is None for value in column.to_list()], dtype=bool)
    return column.is_null().to_numpy()


def missing_share(fields: Sequence[Field], columns: pl.DataFrame) -> np.ndarray:
    """Each life's share of the optional inputs that are missing."""
    optional = [field.name for field in fields if field.is_input and not field.required and field.kind != "text"]
    missing = np.zeros(len(columns))
    for column in map(columns.get_column, optional):
        if column.has_nulls():
            missing += gaps_in(column)
    return missing / max(len(optional), 1)


def _outside(values: np.ndarray, limits: Sequence[float | None]) -> np.ndarray:
    low, high = limits
    return (values < (-np.inf if low is None else low)) | (values > (np.inf if high is None else high))


def impossible(field: Field, values: np.ndarray) -> np.ndarray:
    return _outside(values, field.possible) | ((field.kind == "flag") & (values > 0) & (values < 1))


def _plainly_sound(field: Field, value: Any) -> bool:
    """For a few applications, on which arrays would take a quarter of the service's time."""
    if value is None or value in field.untold or value in field.unlisted:
        return value is None and not field.required
    if field.kind != "number":
        return value in ((0, 1) if field.kind == "flag" else field.levels)
    for low, high in (field.possible, field.familiar, field.told):
        if not ((low is None or low <= value) and (high is None or value <= high)):
            return False
    return True


def doubts(fields: Sequence[Field], columns: pl.DataFrame, max_missing: float) -> Iterator[tuple[int, str]]:
    """The place of each life that must be referred, with why; a life may come more than once."""
    are_few = 0 < len(columns) <= FEW_ROWS
    few = dict(zip(columns.columns, zip(*columns.rows(), strict=True), strict=True)) if are_few else {}
    for field in fields:
        if few and all(_plainly_sound(field, value) for value in few[field.name]):
            continue
        column = columns[field.name]
        if field.required and column.has_nulls():
            yield from ((row, f"{field.name} is missing") for row in column.is_null().arg_true())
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
