"""A file's columns as pandas would give them: numbers as numbers, gaps as gaps, and nothing recoded."""

import polars as pl

from qxflow.errors import InputError
from qxflow.files.codes import blank_to_null
from qxflow.files.numbers import try_numbers
from qxflow.files.raw import RawTable

_PLAIN = r"^\s*[-+]?[\d.,]+([eE][-+]?\d+)?\s*$"
_FLAGS = {"true": True, "false": False}


def plain_columns(table: RawTable) -> pl.DataFrame:
    """The reader's keys hold, so a decimal comma is read, and the words under `missing_values` are gaps."""
    return pl.DataFrame([_column(table, values) for values in table.frame])


def _column(table: RawTable, values: pl.Series) -> pl.Series:
    if values.dtype.is_numeric():
        return values.set(try_numbers(table, values)[0].is_null(), None)
    if values.dtype != pl.String:
        return values
    text = blank_to_null(values, table.options.missing_values)
    if text.count() and text.drop_nulls().str.to_lowercase().is_in([*_FLAGS]).all():
        return text.str.to_lowercase().replace_strict(_FLAGS, return_dtype=pl.Boolean)
    if not text.str.contains(_PLAIN).all():
        return text
    if (whole := text.cast(pl.Int64, strict=False)).count() == text.count() > 0:
        return whole
    try:
        numbers, stray = try_numbers(table, text)
    except InputError:
        return text
    return text if stray.any() else numbers
