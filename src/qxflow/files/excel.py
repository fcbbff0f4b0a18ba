"""Excel workbooks."""

import logging
import re
import zipfile
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import fastexcel
import numpy as np
import polars as pl

from qxflow.errors import SHEET_STEP, InputError, suggest
from qxflow.files.raw import HEADER_WITHIN, SHEET, RawTable, column_names, find_header, fold_name, match_name
from qxflow.files.sheet_parts import UNCALCULATED, SheetMarks, check_limits, sheet_marks
from qxflow.study import ReadOptions

Lines = list[tuple[str | None, ...]]

_ERRORS = {"NA": "#N/A", "Div0": "#DIV/0!", "Name": "#NAME?", "Null": "#NULL!", "Num": "#NUM!", "Ref": "#REF!"}
logging.getLogger("fastexcel").setLevel(logging.ERROR)  # it warns of every empty column


def _top_lines(book: Any, sheet: str, count: int | None = HEADER_WITHIN) -> Lines:
    return book.load_sheet(sheet, header_row=None, skip_rows=0, n_rows=count, dtypes="string").to_polars().rows()


def first_sheet(path: Path, source: str) -> Lines:
    """Every row of a small workbook's first sheet, as text."""
    try:
        book = _open(path, source)
        return _top_lines(book, book.sheet_names[0], None)
    except (fastexcel.FastExcelError, zipfile.BadZipFile):
        return []


def _open(path: Path, source: str) -> Any:
    if zipfile.is_zipfile(path):
        check_limits(path, source)
    return fastexcel.read_excel(path.read_bytes())


def _pattern(line: tuple[str | None, ...]) -> list[str | None]:
    """Whether each cell starts with a digit or a letter."""
    return [cell and ("9" if cell[0].isdigit() else "a") for cell in line]


def _carries_on(lines: Lines, data: Lines) -> bool:
    """Whether a sheet's first row looks like a row of `data`, and so like no header."""
    if not data or len(lines[0]) != len(data[0]) or "9" not in (own := _pattern(lines[0])):
        return False
    alike = (sum(bool(one) and one == other for one, other in zip(own, _pattern(row), strict=True)) for row in data)
    return max(alike) > max(0.6 * len(own), 1)


def _choose_sheets(book: Any, source: str, stated: str | None, wanted: Collection[str]) -> dict[str, bool]:
    """The sheets to read, each with whether it has a header."""
    if stated and stated != "*":
        if found := match_name(stated, book.sheet_names):
            return {found: True}
        raise InputError(f"has no sheet '{stated}'", file=source, fix=suggest(stated, book.sheet_names))
    tops = {sheet: lines for sheet in book.sheet_names if (lines := _top_lines(book, sheet))}
    headers = {sheet: find_header(lines, wanted) for sheet, lines in tops.items()}
    best = [sheet for sheet, (_, hits) in headers.items() if hits == max(hits for _, hits in headers.values())]
    best = [sheet for sheet in best if len(tops[sheet][0]) > 1] or best  # one column is a sheet of notes
    if not best:
        raise InputError("is empty", file=source, fix="Give a workbook with a header and at least one row.")
    data, later = tops[best[0]][headers[best[0]][0] + 1 :], list(tops)[list(tops).index(best[0]) + 1 :]
    chosen = dict.fromkeys(best, True)
    chosen |= {sheet: False for sheet in later if not headers[sheet][1] and _carries_on(tops[sheet], data)}
    if len(chosen) > 1 and not stated:
        problem = f"has several sheets that could hold the data ({', '.join(chosen)})"
        raise InputError(problem, file=source, fix="Name one under `data.sheet`, or give '*' there to join them.")
    return chosen


def _cells(book: Any, sheet: str, skipped: int) -> pl.DataFrame:
    """The rows below the first `skipped`. A column with an error or a word among its numbers is text, and keeps it."""
    as_text: dict[int, str] = {}

    def load(**how: Any) -> Any:
        return book.load_sheet(sheet, header_row=None, skip_rows=skipped, schema_sample_rows=None, **how)

    while True:
        try:
            batch, faults = load(dtypes=as_text or None).to_arrow_with_errors()
            break
        except fastexcel.UnsupportedColumnTypeCombinationError as error:  # such as times beside durations
            if not (named := re.search(r"__UNNAMED__(\d+)", str(error))) or int(named[1]) in as_text:
                raise
            as_text[int(named[1])] = "string"
    columns = pl.DataFrame(batch).get_columns()
    lost: dict[int, dict[int, str]] = {}
    for fault in faults.errors if faults else ():
        if found := re.search(r'Error\((\w+)\)|String\("(.*)"\)', fault.detail):
            word = found[2] if found[1] is None else _ERRORS.get(found[1], "#VALUE!")
            lost.setdefault(fault.position[1], {})[fault.position[0] - skipped] = word
    # Among text, a number comes with nine decimals at most, which is too few for a small rate.
    cut = [n for n, one in enumerate(columns) if one.dtype == pl.String and one.str.contains(r"^-?\d\.\d{7,9}$").any()]
    for number, exact in zip(cut, load(dtypes="float").to_polars()[:, cut] if cut else (), strict=True):
        rounded = columns[number].str.contains(r"^-?\d\.\d{7,9}$") & exact.is_not_null()
        columns[number] = _as_text(exact).zip_with(rounded.fill_null(False), columns[number]).alias(exact.name)
    for number, words in lost.items():
        columns[number] = _as_text(columns[number]).scatter(list(words), list(words.values()))
    return pl.DataFrame(columns)


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_float():
        return column.cast(pl.String).str.strip_suffix(".0")
    return column.dt.to_string("%Y-%m-%d %H:%M:%S") if column.dtype == pl.Datetime else column.cast(pl.String)


def _with_marks(table: RawTable, marks: SheetMarks, left: int) -> RawTable:
    """Merged cells filled down, and formulas with no value marked. `left` counts the empty columns before the data."""
    columns, top = table.frame.get_columns(), int(table.rows[0]) if len(table) else 0
    # A row with nothing of its own is the lower part of the row above, and no record.
    has_own = table.frame.select(pl.any_horizontal(pl.all().is_not_null())).to_series().to_numpy()
    for number, column in enumerate(columns):
        places, source = np.arange(len(table)), np.arange(len(table))
        for first, last in (merger for merger in marks.merged.get(number + left, ()) if merger[0] >= top):
            source[first - top : last - top + 1] = first - top
        if (filled := (source != places) & has_own).any():
            if match_name(column.name, table.options.totals()):
                fix = "Unmerge the cells, and give each row its own share."
                table.refuse(column.gather(source), filled, "{} is merged over several rows, so it is their total", fix)
            columns[number] = column = column.gather(np.where(filled, source, places))
            table.note(f"Merged cells in '{column.name}' were taken to hold their value in every row.")
        if rows := [row - top for row in marks.uncalculated.get(number + left, ()) if 0 <= row - top < len(table)]:
            columns[number] = _as_text(column).scatter(rows, UNCALCULATED)
    return replace(table, frame=pl.DataFrame(columns))


def _sheets(path: Path, source: str, options: ReadOptions, wanted: Collection[str]) -> Iterator[tuple[str, RawTable]]:
    book, notes, names = _open(path, source), list[str](), list[str]()
    chosen = _choose_sheets(book, source, options.sheet, wanted)
    for sheet, headed in chosen.items():
        if not (lines := _top_lines(book, sheet)):
            raise InputError(f"the sheet '{sheet}' is empty", file=source, fix="Name another under `data.sheet`.")
        place = find_header(lines, wanted)[0] if headed else -1
        names, frame = column_names(lines[place], source) if headed else names, _cells(book, sheet, place + 1)
        frame.columns = names[: frame.width]
        titles = [" ".join(filter(None, line)) for line in lines[: max(place, 0)]]
        rows = np.arange(len(frame)) + place + 2
        table = RawTable(frame, rows, source, options, notes, "workbook", None, names, titles)
        if zipfile.is_zipfile(path) and (marks := sheet_marks(path, sheet)):
            left = book.load_sheet(sheet, header_row=None, n_rows=1, dtypes="string").available_columns()[0]
            table = _with_marks(table, marks, left.absolute_index)
        if len(chosen) > 1:
            table = replace(table, rows=rows + SHEET_STEP * (book.sheet_names.index(sheet) + 1))
        yield sheet, table


def read_workbook(path: Path, source: str, options: ReadOptions, wanted: Collection[str]) -> list[RawTable]:
    """A table for each sheet that is read. Several have the same columns, and a column `SHEET`."""
    try:
        tables = dict(_sheets(path, source, options, wanted))
    except (fastexcel.FastExcelError, zipfile.BadZipFile) as error:
        problem = f"cannot be read as a workbook ({str(error).splitlines()[0]})"
        raise InputError(problem, file=source, fix="Save it again as xlsx with no password, or as CSV.") from None
    first, *others = tables.values()
    if not others:
        return [first]
    spelt = {fold_name(name): name for name in first.header}
    if any({*map(fold_name, table.header)} != {*spelt} for table in others):
        problem = f"has sheets with different columns ({', '.join(tables)})"
        raise InputError(problem, file=source, fix="Name one under `data.sheet`.")
    first.note(f"The sheets {', '.join(tables)} were joined.")
    frames = [table.frame.rename(lambda name: spelt[fold_name(name)]) for table in tables.values()]
    # A column that is text on one sheet is text on all, so that its dates and numbers are spelt alike.
    texts = {column.name for frame in frames for column in frame if column.dtype == pl.String and column.count()}
    return [
        replace(
            table, frame=pl.DataFrame([_alike(one, texts) for one in frame]).with_columns(pl.lit(sheet).alias(SHEET))
        )
        for (sheet, table), frame in zip(tables.items(), frames, strict=True)
    ]


def _alike(column: pl.Series, texts: set[str]) -> pl.Series:
    if column.name in texts:
        return _as_text(column)
    return column if column.count() else pl.Series(column.name, [None] * len(column), pl.Null)
