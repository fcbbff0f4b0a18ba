"""Dates as people and spreadsheets write them."""

import calendar
import re
from collections.abc import Sequence
from datetime import date, timedelta

import polars as pl

from qxflow.data.codes import blank_to_null, map_distinct
from qxflow.data.raw import RawTable
from qxflow.data.values import parse_ids

_ORIGINS = {"excel": date(1899, 12, 30), "excel1904": date(1904, 1, 1), "sas": date(1960, 1, 1)}
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:length]: place + 1 for place, name in enumerate(_MONTH_NAMES.split()) for length in (3, 4, 9)}
_TIME = r"(?i)[T :]\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([AP]M)?\s*(Z|UTC|[+-]\d\d:?\d\d)?$"
_YEAR_LAST = r"^(\d{1,2})[-/. ]+(\d{1,2})[-/. ]+(\d{2}|\d{4})$"
_WEEKDAYS = {name.lower()[:length] for name in calendar.day_name for length in (3, 9)}


def parse_dates(table: RawTable, columns: Sequence[pl.Series]) -> list[pl.Series]:
    """The columns as dates. Whether day or month comes first is settled from all of them together."""
    ready = [_direct(column) for column in columns]
    texts = [
        blank_to_null(parse_ids(column), ("none", *table.options.missing_values)).str.replace(_TIME, "")
        for column, done in zip(columns, ready, strict=True)
        if done is None
    ]
    order = table.options.date_order or _order(table, texts)
    parsed = iter([_from_text(table, text, order) for text in texts])
    return [next(parsed) if done is None else done for done in ready]


def _direct(column: pl.Series) -> pl.Series | None:
    if isinstance(column.dtype, pl.Datetime):
        return column.dt.date()
    if column.dtype in (pl.Date, pl.Null):
        return column.cast(pl.Date)
    if column.dtype == pl.String and column.str.contains(r"^\d{4}-\d\d-\d\d$").all():
        dates = column.str.to_date("%Y-%m-%d", strict=False)
        return dates if dates.null_count() == column.null_count() else None
    return None


def _order(table: RawTable, texts: Sequence[pl.Series]) -> str:
    seen: dict[str, tuple[pl.Series, pl.Series]] = {}
    for text in texts:
        first, second = (text.str.extract(_YEAR_LAST, group).cast(pl.Int32) for group in (1, 2))
        signs = {"dmy": (first > 12) & (second <= 12), "mdy": (second > 12) & (first <= 12), "open": first != second}
        seen = {sign: (text, rows) for sign, rows in signs.items() if rows.any()} | seen
    if "dmy" in seen and "mdy" in seen:
        text, rows = min(seen["dmy"], seen["mdy"], key=lambda pair: pair[1].sum())
        table.refuse(text, rows, "{} has day and month in another order than other dates", "Write all dates one way.")
    if seen.keys() == {"open"}:
        problem = "{} could have the day or the month first, and no date in the file settles it"
        table.refuse(*seen["open"], problem, "Set `data.date_order` to dmy or mdy.")
    return "mdy" if "mdy" in seen else "dmy"


def _from_text(table: RawTable, text: pl.Series, order: str) -> pl.Series:
    serial = text.str.contains(r"^-?\d{1,5}([.,]\d+)?$").fill_null(False)
    if serial.any() and not table.options.date_origin:
        if table.kind == "sas":
            table.refuse(text, serial, "{} is a count of days with no date format", "Set `data.date_origin` to sas.")
        if text.filter(serial).str.contains(r"^(19|20)\d\d$").all():
            table.refuse(
                text, serial, "{} looks like a year, not a date", "Give whole dates, or set `data.date_origin`."
            )
    origin = _ORIGINS[table.options.date_origin or "excel"]
    dates = map_distinct(text, lambda word: _read_date(word, order, origin), pl.Date)
    if (bad := dates.is_null() & text.is_not_null()).any():
        fix = "Write it as 2020-12-31, or if it stands for no date list it under `data.missing_values`."
        table.refuse(text, bad, "{} is not a date", fix)
    if (~serial & ~text.str.contains(r"\d{4}")).any():
        table.note(f"Two-digit years in '{text.name}' were taken as the latest such year up to {date.today().year}.")
    return dates


def _read_date(word: str, order: str, origin: date) -> date | None:
    if counted := re.fullmatch(r"(-?\d{1,5})([.,]\d+)?", word):
        days = int(counted[1])
        return None if days <= 0 and origin == _ORIGINS["excel"] else origin + timedelta(days=days)
    parts = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|[年月日]", " ", word.lower()))
    parts = [part for part in parts if part not in _WEEKDAYS]
    if len(parts) == 1 and re.fullmatch(r"\d{8}", word):
        parts = [word[:4], word[4:6], word[6:]]
    numbers, named = [part for part in parts if part.isdigit()], [_MONTHS[part] for part in parts if part in _MONTHS]
    if len(parts) != 3 or len(numbers) + len(named) != 3 or len(named) > 1:
        return None
    year = numbers.pop(0 if len(numbers[0]) == 4 else -1)
    if named:
        month, day = named[0], int(numbers[0])
    else:
        month, day = map(int, numbers if len(parts[0]) == 4 or order == "mdy" else reversed(numbers))
    this_year = date.today().year
    try:
        whole_year = this_year - (this_year - int(year)) % 100 if len(year) == 2 else int(year)
        return date(whole_year, month, day) if whole_year >= 1000 else None
    except (ValueError, OverflowError):
        return None
