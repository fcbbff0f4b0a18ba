"""Dates as people and spreadsheets write them."""

import calendar
import re
from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
import polars as pl

from qxflow.files.codes import EXCEL_ERROR, blank_to_null, map_distinct, without_marked_gaps
from qxflow.files.raw import RawTable
from qxflow.files.values import parse_ids

PLACEHOLDERS = (date(1899, 12, 30), date(1899, 12, 31), date(1900, 1, 1), date(1901, 1, 1), date(1753, 1, 1))
"""What databases and spreadsheets write where there is no date."""

_ORIGINS = {
    "excel": date(1899, 12, 30),
    "excel1904": date(1904, 1, 1),
    "sas": date(1960, 1, 1),
    "unix": date(1970, 1, 1),
}
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:length]: place + 1 for place, name in enumerate(_MONTH_NAMES.split()) for length in (3, 4, 9)}
_CLOCK = (
    r"(?:[T :]\d{1,2}:\d\d(?::\d\d)?|[T ]\d{1,2}\.\d\d\.\d\d\.\d+| \d{1,2}\.\d\d\.\d\d\s*[AP]M|-\d\d\.\d\d\.\d\d\.\d+)"
)
_TIME = rf"(?i),?{_CLOCK}(?:[.,:]\d+)?\s*(?:[AP]M)?\s*(?:Z|UTC|GMT|[A-Z]{{1,3}}[SDE]T|[+-]\d\d(?::?\d\d)?)?$"
_YEAR_LAST = r"^(\d{1,2})[-/. ]+(\d{1,2})[-/. ]+(\d{2}|\d{4})$"
_COUNT = r"^-?\d{1,5}([.,]\d+)?$"
_WEEKDAYS = {name.lower()[:length] for name in calendar.day_name for length in (3, 9)}


def parse_dates(table: RawTable, columns: Sequence[pl.Series]) -> list[pl.Series]:
    """The columns as dates. The order of day and month, and where counts of days start, are settled from them all."""
    ready = [_direct(column) for column in columns]
    texts = [_as_text(table, column) for column, done in zip(columns, ready, strict=True) if done is None]
    order = table.options.date_order or _order(table, texts)
    _refuse_half_converted(table, texts)
    origin = _origin(table, texts, [done for done in ready if done is not None], order)
    parsed = iter([_from_text(table, text, order, origin) for text in texts])
    # A listed date stands for a gap however the file spells it. A listed number is no date.
    listed = [_read_date(word, order, origin) for word in table.options.missing_values if not re.match(_COUNT, word)]
    dates = [next(parsed) if done is None else done for done in ready]
    gaps = pl.Series([day for day in listed if day], dtype=pl.Date).implode()
    return [one.set(one.is_in(gaps).fill_null(False), None) for one in dates] if any(listed) else dates


def refuse_errors(table: RawTable, values: pl.Series) -> None:
    """Where a gap has a meaning of its own, an Excel error cannot stand for one. #N/A is a look-up that found none."""
    if values.dtype == pl.String and (errors := values.str.contains(EXCEL_ERROR)).any():
        errors &= blank_to_null(values, table.options.missing_values).is_not_null()
        if errors.any():
            fix = "Correct the formula, or open the workbook in Excel and save it if it has not been calculated."
            table.refuse(values, errors, "{} is an error of the spreadsheet's", fix)


def _as_text(table: RawTable, column: pl.Series) -> pl.Series:
    """With no times, and with separators in a date of eight digits that ends in its year."""
    text = blank_to_null(without_marked_gaps(table, parse_ids(column)), ("none", *table.options.missing_values))
    text = text.str.replace(_TIME, "").str.replace(r"^(\d{7,8})[.,]0+$", "${1}")
    # To list 0 as missing would empty every other column of its zeros too.
    zero = text.str.contains(
        r"^0+([-/.]0+){2}$|^0{8}$" + ("" if table.options.date_origin in ("sas", "unix") else "|^0$")
    )
    if zero.any():
        table.note_rows(text, zero, "{} was taken as no date.")
        text = text.set(zero.fill_null(False), None)
    packed = text.filter(text.str.contains(r"^\d{7,8}$"))
    year_first = r"^(?:(?:1[89]|2\d)\d\d|9999)(?:0[1-9]|1[0-2])[0-3]\d$"
    if (packed.str.contains(r"(?:(?:1[89]|2\d)\d\d|9999)$") & ~packed.str.contains(year_first)).sum() > len(packed) / 2:
        return text.str.replace(r"^(\d\d?)(\d\d)(\d{4})$", "${1}/${2}/${3}")
    return text


def _refuse_half_converted(table: RawTable, texts: Sequence[pl.Series]) -> None:
    """Excel in another country turns 03/04/2020 into the wrong date, and leaves 25/04/2020 as text."""
    for text in texts:
        first, second = (text.str.extract(_YEAR_LAST, group).cast(pl.Int32) for group in (1, 2))
        left = first.is_not_null()
        if not left.any() or ((first <= 12) & (second <= 12)).any():
            continue
        others = text.filter(text.str.contains(rf"^\d{{4}}-\d\d-\d\d$|{_COUNT}"))
        days = map_distinct(others, lambda word: _read_date(word, "dmy", _ORIGINS["excel"]), pl.Date).drop_nulls().dt
        if (days.day() <= 12).all() and (days.day() != days.month()).any() and len(others) + left.sum() >= 6:
            problem = (
                "{} is still text, and every date that was converted has a day of 12 or less, "
                "so a spreadsheet has swapped their day and month"
            )
            table.refuse(text, left, problem, "Go back to the file as it was before it was opened, and give that.")


def _origin(table: RawTable, texts: Sequence[pl.Series], ready: Sequence[pl.Series], order: str) -> date:
    """Excel's, unless the counts would be dates in the past if they were SAS's, and nothing speaks against that."""
    if stated := table.options.date_origin:
        return _ORIGINS[stated]
    counted = [(text, rows) for text in texts if (rows := text.str.contains(_COUNT).fill_null(False)).any()]
    if not counted:
        return _ORIGINS["excel"]
    text, rows = counted[0]
    if table.kind == "sas":
        table.refuse(text, rows, "{} is a count of days with no date format", "Set `data.date_origin` to sas.")
    for one, own in counted:
        if one.filter(own).str.contains(r"^(19|20)\d\d$").all():
            fix = "Give whole dates. If these do count days, set `data.date_origin`."
            table.refuse(one, own, "{} looks like a year, not a date", fix)
    counts = [one.filter(own).str.extract(r"^(-?\d+)").cast(pl.Int32).unique().to_numpy() for one, own in counted]
    # By the middle of the distinct dates, since policies in force can share one that is far in the future.
    middle = max(int(np.median(values)) for values in counts)
    around = {name: start + timedelta(days=middle) for name, start in _ORIGINS.items()}
    written = (text.filter(~text.str.contains(_COUNT)).unique() for text in texts)
    known = [*ready, *(map_distinct(one, lambda word: _read_date(word, order, date.min), pl.Date) for one in written)]
    end = getattr(table.options, "study_end", None)
    horizon = max([day for one in known for day in one.filter(one <= date.today()).sort().tail(1)], default=None)
    limit = (max(horizon, end or horizon) if horizon else date.today()) + timedelta(days=366)
    fits_the_study = end is not None and around["excel"].year >= end.year - 20
    if min(map(np.min, counts)) < 0 or (around["sas"] <= limit and not fits_the_study):
        readings = ", ".join(f"{around[name].year} if {name}" for name in ("excel", "sas", "unix"))
        problem = f"{{}} is a count of days, and such dates are around {readings}"
        table.refuse(text, rows, problem, "Set `data.date_origin` to excel, sas (Stata too) or unix (R too).")
    fix = "If they are not, set `data.date_origin`."
    table.note(f"Dates given as numbers were taken as Excel's, and so are around {around['excel'].year}. {fix}")
    return _ORIGINS["excel"]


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


def _from_text(table: RawTable, text: pl.Series, order: str, origin: date) -> pl.Series:
    dates = map_distinct(text, lambda word: _read_date(word, order, origin), pl.Date)
    if (bad := dates.is_null() & text.is_not_null()).any():
        fix = "Write it as 2020-12-31, or if it stands for no date list it under `data.missing_values`."
        table.refuse(text, bad, "{} is not a date", fix)
    if (~text.str.contains(rf"{_COUNT}|\d{{4}}")).any():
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
