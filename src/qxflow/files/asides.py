"""Rows of a text file or a sheet that are no data: empty ones, totals, footnotes and repeats of the header."""

import numpy as np
import polars as pl

from qxflow.errors import describe_rows
from qxflow.files.raw import RawTable, fold_name

TOTAL = r"(?i)^\s*(?:(?:grand|sub)[ -]?)?(?:totals?|totale|totaal|sum|summe|gesamt|insgesamt)\s*:?\s*$"
PART_TOTAL = r"(?i)^\s*(?:(?:sub-?)?total\b.+|.+\s(?:sub-?)?total)\s*$"
"""As a pivot table labels the total of one group: 'Term Life Total'."""

_RULE = r"^\s*[-=_+]{3,}\s*$"
NOTE = r"^\s*(?:[*#†(©]|\S+\s+\S)"
_LEADING, _LAST_ROWS = 3, 30


def _texts(frame: pl.DataFrame) -> list[tuple[str | None, ...]]:
    return frame.select(pl.all().cast(pl.String).str.strip_chars().replace("", None)).rows()


def _empty(table: RawTable) -> np.ndarray:
    empty = np.ones(len(table), dtype=bool)
    for column in table.frame:
        if not empty.any():
            break
        empty[empty] = column.filter(empty).cast(pl.String).str.strip_chars().fill_null("").eq("").to_numpy()
    return empty


def _usual_count(table: RawTable) -> float:
    return float(np.median([sum(map(bool, row)) for row in _texts(table.frame.gather_every(len(table) // 50 + 1))]))


def _sums_the_rest(table: RawTable) -> bool:
    """Whether some column's last value is the sum of several above it."""
    for column in table.frame:
        numbers = (
            column.cast(pl.String).str.replace_all(r"[^\d.]", "").cast(pl.Float64, strict=False).fill_null(0).to_numpy()
        )
        if np.count_nonzero(numbers[:-1]) > 1 and np.isclose(numbers[:-1].sum(), numbers[-1], rtol=1e-4):
            return True
    return False


def _totals_and_headers(table: RawTable) -> dict[str, list[int]]:
    suspect = np.zeros(len(table), dtype=bool)
    for column in table.frame[:, :_LEADING]:
        if column.dtype == pl.String:
            pattern = rf"{TOTAL}|{PART_TOTAL}|{_RULE}|^\W*{pl.escape_regex(column.name)}\s*$"
            suspect |= column.str.contains(pattern).fill_null(False).to_numpy()
    if not suspect.any():
        return {}
    places, names, usual = np.flatnonzero(suspect), list(map(fold_name, table.frame.columns)), _usual_count(table)
    rows = [[cell for cell in row if cell] for row in _texts(table.frame[places])]
    first = pl.Series([row[0] for row in rows], dtype=pl.String)
    whole, part, rule = (first.str.contains(pattern) for pattern in (TOTAL, PART_TOTAL, _RULE))
    found: dict[str, list[int]] = {}
    for number, (place, row) in enumerate(zip(places.tolist(), rows, strict=True)):
        sparse = len(row) <= 0.6 * usual
        closing = whole[number] and whole.sum() == 1 and place == len(table) - 1 > 0 and _sums_the_rest(table)
        if len(row) > 1 and all(fold_name(cell) in names for cell in row):
            found.setdefault("a repeat of the header", []).append(place)
        elif closing or (sparse and (whole[number] or part[number])):
            found.setdefault("a total", []).append(place)
        elif rule[number] and len(set("".join(row)) - set("-=_+")) == 0:
            found.setdefault("a ruled line", []).append(place)
    return found


def _footnotes(table: RawTable) -> list[int]:
    """The last rows, if each is one piece of prose where the rows above have several values."""
    places, last = list[int](), _texts(table.frame.tail(_LAST_ROWS))
    for place, row in zip(range(len(table) - 1, 0, -1), reversed(last), strict=False):
        cells = [cell for cell in row if cell]
        if len(cells) != 1 or not pl.Series(cells).str.contains(NOTE)[0]:
            break
        places.insert(0, place)
    return places if places and _usual_count(table.filter(np.arange(len(table)) < places[0])) >= 2 else []


def _without(table: RawTable, found: dict[str, list[int]]) -> RawTable:
    """`found` has the places of each kind of row."""
    keep = np.ones(len(table), dtype=bool)
    for what, places in found.items():
        if places:
            words = next(cell for cell in _texts(table.frame[places[0]])[0] if cell)
            table.note(f"Left out as {what}: {describe_rows(table.rows[places].tolist())} ('{words[:60]}').")
            keep[places] = False
    return table if keep.all() else table.filter(keep)


def without_asides(table: RawTable, is_last: bool = True) -> RawTable:
    """The rows of data. Each other row that holds anything is named in a note."""
    if table.kind not in ("text", "workbook"):
        return table
    if (empty := _empty(table)).any():
        table = table.filter(~empty)
    if is_last and len(table):
        table = _without(table, {"a note": _footnotes(table)})
    return _without(table, _totals_and_headers(table)) if len(table) else table
