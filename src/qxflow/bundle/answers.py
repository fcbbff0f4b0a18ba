"""Reading one field's values from applications: in the unit and the codes that training had."""

import numpy as np
import polars as pl

from qxflow.bundle.schema import Field
from qxflow.data import MAX_AGE
from qxflow.dictionary import entries_for
from qxflow.files import (
    NOT_A_NUMBER_FIX,
    RawTable,
    codes,
    in_one_unit,
    parse_dates,
    parse_quantities,
    split_measurements,
    try_numbers,
    unit_called,
    unit_in_name,
    with_feet_marked,
)
from qxflow.study import Study


def read_field(field: Field, table: RawTable, values: pl.Series) -> pl.Series:
    """Numbers and flags as floats, categories as their keys."""
    if field.kind in ("sex", "smoker"):
        return (codes.parse_sex if field.kind == "sex" else codes.parse_smoker)(table, values)
    if field.kind == "date":
        return parse_dates(table, [values])[0]
    if field.kind == "number":
        return _read_number(field, table, values)
    if field.kind == "flag":
        digits = values if values.dtype.is_numeric() else codes.map_distinct(values, codes.flag_as_digit, pl.String)
        numbers, stray = try_numbers(table, digits)
        if stray.any():
            table.refuse(values, stray, "{} is neither yes nor no", NOT_A_NUMBER_FIX)
        return numbers
    if values.dtype == pl.String and not any(map(codes.is_marked_gap, field.levels)):
        values = codes.without_marked_gaps(table, values)
    blanks = set(map(codes.key_of, table.options.missing_values)) - {None}

    def meaning(word: str) -> str | None:
        if field.kind != "text":
            return None if codes.key_of(word) in blanks else level_of(field, word)
        return None if codes.key_of(word) in {None, *blanks} else codes.tidy(word)

    return codes.map_distinct(values, meaning, pl.String)


def _read_number(field: Field, table: RawTable, values: pl.Series) -> pl.Series:
    """A unit must be the one that training had, or convert to it."""
    numbers, stray = try_numbers(table, values)
    if not stray.any():
        return numbers
    if tuple(field.possible) == (0, MAX_AGE):
        return parse_quantities(table, values, "years")
    named = unit_called(field.unit or "") or unit_in_name(field.name)
    is_money = named is None and abs(float(field.example or 0)) >= 1000
    found = split_measurements(table, with_feet_marked(values), is_money)
    return in_one_unit(table, found, named or ("%" if found.units == ["%"] else None))


def open_limits(study: Study, field: Field, typed: pl.Series, numbers: pl.Series) -> pl.Series | None:
    """For each value such as >6 that could hide a worse one, why it is referred. None if no value is a limit.

    A limit is safe where the dictionary has only the other side as worse. With no entry, a low limit of detection is.
    """
    if field.kind != "number" or typed.dtype != pl.String or not typed.str.contains(r"[<>≤≥+]").any():
        return None
    text, usual = typed.str.strip_chars(), float(field.example or 0)
    below, above = text.str.contains(r"^[<≤]"), text.str.contains(r"^[>≥]|\+$")
    shipped, stated, _ = entries_for(field.name, study.inputs)
    worse = next((entry.worse for entry in (stated, shipped) if entry and entry.worse), None)
    low_enough = {"higher": usual, None: usual / 2}.get(worse, -np.inf)
    is_open = ((below & (numbers > low_enough)) | (above & (worse != "lower"))) & numbers.is_not_null()
    why = f"{field.name} '" + text.str.head(40) + "' is a limit, which could hide a worse value"
    return why.set(~is_open.fill_null(False), None)


def level_of(field: Field, word: object) -> str | None:
    """A category's key, allowing for 1 where training had 'yes', and for leading zeros that a spreadsheet lost."""
    if word is not None and codes.as_written(word) in field.levels:
        return codes.as_written(word)
    key = codes.key_of(word)
    if key is None or key in field.levels:
        return key
    alike = [level for level in field.levels if codes.FLAGS.get(level, level.lstrip("0")) == codes.FLAGS.get(key, key)]
    return alike[0] if len(alike) == 1 else key
