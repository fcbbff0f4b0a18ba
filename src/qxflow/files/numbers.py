"""Numbers as people write them: decimal commas, thousands separators, currency signs and accountants' minuses."""

import polars as pl

from qxflow.files.codes import blank_to_null, without_marked_gaps
from qxflow.files.raw import RawTable

_NO_NUMBER = ("none", "unknown", "missing", "not available", "not applicable", "?", "--", "–", "—", "n/k", "nil")
_CURRENCY = r"(?i)(?:US|[ACR])?\p{Sc}|^(?:USD|EUR|GBP|CHF|CAD|AUD|JPY|kr\.?)|(?:USD|EUR|GBP|CHF|CAD|AUD|JPY|kr\.?)$"
_SIGNS = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "JPY": "¥", "KR.": "KR"}
_WRITTEN_WITH = {
    ".": r"^[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3})(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?$",
    ",": r"^[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?|,\d+)(?:[eE][+-]?\d+)?$",
}
_EVIDENCE_ROWS = 2000
NOT_A_NUMBER_FIX = "Correct it, or if it means that there is no value list it under `data.missing_values`."


def _bare(text: pl.Series) -> pl.Series:
    bare = text.str.strip_chars().str.replace_all(_CURRENCY, "").str.strip_chars()
    for _ in range(2):  # matches cannot overlap, so every other separator waits for the second pass
        bare = bare.str.replace_all(r"(\d)[\s'’](\d{3})\b", "${1}${2}")
    bare = bare.str.replace(r"^\(\s*(.*?)\s*\)$", "-${1}").str.replace(r"^(.*\d)-$", "-${1}")
    return bare.str.replace(r"^[−–-]\s*", "-")


def _votes(bare: pl.Series) -> dict[str, int]:
    """How many values can be read with one decimal mark only."""
    point, comma = (bare.str.contains(_WRITTEN_WITH[mark]) for mark in ".,")
    return {".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())}


def _decimal_mark(table: RawTable, text: pl.Series, bare: pl.Series) -> str:
    if table.options.decimal:
        return table.options.decimal
    votes = _votes(bare)
    if any(votes.values()):
        return max(votes, key=lambda mark: votes[mark])
    open_to_both = bare.str.contains(r"^[+-]?\d{1,3}[.,]\d{3}$")
    if not open_to_both.any():
        return "."
    others = pl.concat([column.head(_EVIDENCE_ROWS) for column in table.frame if column.dtype == pl.String] or [text])
    if len(marks := [mark for mark, count in _votes(_bare(others.drop_nulls())).items() if count]) == 1:
        return marks[0]
    if table.separator == ",":
        return "."
    fix = "Set `data.decimal` to '.' or ',', whichever marks decimals."
    if table.separator != ";" and not bare.filter(open_to_both).str.contains(",").any():
        if table.kind in ("text", "workbook"):
            table.note_rows(text, open_to_both, f"the point in {{}} was taken to mark decimals, not thousands. {fix}")
        return "."
    table.refuse(text, open_to_both, "{} could hold thousands or decimals, and nothing in the file settles it", fix)


def has_currency(text: pl.Series) -> bool:
    return bool(text.str.contains(_CURRENCY).any())


def try_numbers(table: RawTable, values: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The values as numbers, and which of them are neither a number nor missing."""
    if values.dtype.is_numeric() or values.dtype in (pl.Boolean, pl.Null):
        numbers = values.cast(pl.Float64).fill_nan(None)
        if codes := pl.Series(table.options.missing_values, dtype=pl.String).cast(pl.Float64, strict=False).to_list():
            numbers = numbers.set(numbers.is_in([code for code in codes if code is not None]).fill_null(False), None)
        return numbers, numbers.is_infinite().fill_null(False)
    text = values.cast(pl.String)
    plain = table.options.decimal == "." or (
        table.options.decimal is None and table.separator in (",", None) and table.kind != "workbook"
    )
    if plain and (numbers := text.cast(pl.Float64, strict=False)).null_count() == text.null_count():
        return try_numbers(table, numbers)
    text = blank_to_null(without_marked_gaps(table, text), table.options.missing_values)
    doubt = "{} was taken as missing. If it means 0, write 0."
    table.note_rows(text, text.str.contains(r"(?i)^\s*(none|nil)\s*$"), doubt)
    text = blank_to_null(text, _NO_NUMBER)
    bare = _bare(text)
    mark = _decimal_mark(table, text, bare)
    digits = bare.str.replace_all("," if mark == "." else ".", "", literal=True).str.replace(",", ".", literal=True)
    numbers = digits.cast(pl.Float64, strict=False)
    stray = (~bare.str.contains(_WRITTEN_WITH[mark]) | numbers.is_infinite()).fill_null(False)
    if not stray.any() and has_currency(text):
        _refuse_mixed_currencies(table, text)
    return try_numbers(table, numbers.set(stray, None))[0], stray


def _refuse_mixed_currencies(table: RawTable, text: pl.Series) -> None:
    signs = text.str.extract(f"({_CURRENCY})").str.to_uppercase().replace(_SIGNS)
    if (other := signs != signs.drop_nulls().mode().min()).any():
        table.refuse(text, other, "{} is in another currency than the rest of the column", "Convert them all to one.")


def parse_numbers(table: RawTable, values: pl.Series) -> pl.Series:
    """The values as numbers. Anything else that is not a missing value is an error."""
    numbers, stray = try_numbers(table, values)
    if stray.any():
        table.refuse(values, stray, "{} is not a number", NOT_A_NUMBER_FIX)
    return numbers
