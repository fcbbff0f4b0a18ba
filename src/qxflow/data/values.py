"""Deciding what a column holds: numbers, yes/no flags or categories."""

import polars as pl

from qxflow.data.codes import FLAGS, blank_to_null, key_of, map_distinct, tidy
from qxflow.data.numbers import parse_numbers, try_numbers
from qxflow.data.raw import RawTable, match_name
from qxflow.errors import InputError

_SCALE_FROM = 13  # so many distinct numbers are a measurement, not codes


def parse_ids(values: pl.Series) -> pl.Series:
    """Ids as text: leading zeros stay, and a whole number has no decimal point."""
    if values.dtype.is_float() and ((values.fill_nan(None) % 1).drop_nulls() == 0).all():
        values = values.fill_nan(None).cast(pl.Int64, strict=False)
    text = values.cast(pl.String).str.strip_chars()
    return text if values.dtype.is_integer() else text.set((text == "").fill_null(False), None)


def parse_categories(table: RawTable, values: pl.Series) -> pl.Series:
    """Text in which each category has one spelling, its commonest."""
    text = blank_to_null(parse_ids(values), table.options.missing_values)
    counted = pl.DataFrame({"word": text}).drop_nulls().group_by("word").len()
    spelling: dict[str | None, str | None] = {None: None}
    for word in counted.sort("len", "word", descending=[True, False])["word"]:
        spelling.setdefault(key_of(word), tidy(word))
    return map_distinct(text, lambda word: spelling[key_of(word)], pl.String)


def try_flags(table: RawTable, values: pl.Series) -> pl.Series | None:
    """The values as booleans, if every one is a spelling of yes, no or missing."""
    blanks = {None, "none", "?", *map(key_of, table.options.missing_values)}
    for part in (values.head(100), values):
        if not all(key in FLAGS or key in blanks for key in map(key_of, part.unique())):
            return None
    return map_distinct(values, lambda word: None if key_of(word) in blanks else FLAGS[key_of(word) or ""], pl.Boolean)


def typed(table: RawTable, values: pl.Series, strict: bool = True) -> pl.Series:
    """The column as numbers, booleans or categories.

    Stray words among numbers are an error, or if not `strict` text.
    """
    if values.dtype.is_nested() or values.dtype in (pl.Binary, pl.Object):
        if strict:
            problem = f"holds {values.dtype} values"
            raise InputError(problem, file=table.source, column=values.name, fix="Save it as numbers or text.")
        return values
    if match_name(values.name, table.options.categorical):
        return parse_categories(table, values)
    if values.dtype == pl.Boolean or values.dtype.is_temporal():
        return values
    try:
        return parse_numbers(table, values) if values.dtype.is_numeric() else _from_text(table, values.cast(pl.String))
    except InputError:
        if strict:
            raise
        return parse_categories(table, values)


def _from_text(table: RawTable, text: pl.Series) -> pl.Series:
    head = text.drop_nulls().head(1000)
    if not head.is_empty() and not head.str.contains(r"\d").any() and not text.str.contains(r"\d").any():
        flags = try_flags(table, text)
        return parse_categories(table, text) if flags is None else flags if flags.count() else flags.cast(pl.Float64)
    if head.str.contains(r"^0\d+$").any() and not head.str.contains(r"[.,]").any():
        return parse_categories(table, text)  # such as postcodes
    numbers, stray = try_numbers(table, text)
    if not stray.any():
        return numbers
    if (flags := try_flags(table, text)) is not None:
        return flags
    words, count = text.filter(stray), numbers.count()
    if words.str.contains(r"^\s*[+-]?[\d.,]+\s*%\s*$").sum() > 0.9 * len(words) and words.n_unique() >= _SCALE_FROM:
        table.refuse(text, stray, "{} could mean a fraction or a count of hundredths", "Remove the per cent signs.")
    measured = numbers.n_unique() >= _SCALE_FROM and words.n_unique() <= 5
    if count >= 9 * len(words) or measured or (len(words) == 1 and count > 1):
        fix = "Correct it, list it under `data.missing_values`, or list the column under `data.categorical`."
        table.refuse(text, stray, "{} is not a number, though the rest of the column is", fix)
    return parse_categories(table, text)
