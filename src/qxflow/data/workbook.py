"""Excel workbooks."""

import re
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

import fastexcel
import numpy as np

from qxflow.data import limits
from qxflow.data.raw import HEADER_WITHIN, RawTable, column_names, find_header, match_name
from qxflow.errors import InputError, suggest
from qxflow.study.data import ReadOptions


def _check_limits(path: Path, source: str) -> None:
    with zipfile.ZipFile(path) as archive:
        limits.check_size(source, sum(part.file_size for part in archive.infolist()), path.stat().st_size)
        for name in filter(lambda name: name.startswith("xl/worksheets/sheet"), archive.namelist()):
            with archive.open(name) as part:
                extent = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', part.read(4096))
            if extent:
                columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(extent[1])))
                limits.check_width(source, columns)
                if columns * int(extent[2]) > limits.MAX_SHEET_CELLS:
                    problem = f"has a sheet of more than the limit of {limits.MAX_SHEET_CELLS:,} cells"
                    raise InputError(problem, file=source, fix="Delete its unused rows and columns, or save it as CSV.")


def _top_lines(book: Any, sheet: str) -> list[tuple[str | None, ...]]:
    return (
        book.load_sheet(sheet, header_row=None, skip_rows=0, n_rows=HEADER_WITHIN, dtypes="string").to_polars().rows()
    )


def _choose_sheet(book: Any, source: str, stated: str | None, wanted: Collection[str]) -> str:
    if stated:
        if found := match_name(stated, book.sheet_names):
            return found
        raise InputError(f"has no sheet '{stated}'", file=source, fix=suggest(stated, book.sheet_names))
    tops = {sheet: _top_lines(book, sheet) for sheet in book.sheet_names}
    hits = {sheet: find_header(lines, wanted)[1] for sheet, lines in tops.items() if lines}
    best = [sheet for sheet, count in hits.items() if count == max(hits.values())]
    best = [sheet for sheet in best if len(tops[sheet][0]) > 1] or best  # one column is a sheet of notes
    if not best:
        raise InputError("is empty", file=source, fix="Give a workbook with a header and at least one row.")
    if len(best) > 1:
        problem = f"has several sheets that could hold the data ({', '.join(best)})"
        raise InputError(problem, file=source, fix="Name one under `data.sheet`, or with --sheet.")
    return best[0]


def read_workbook(path: Path, source: str, options: ReadOptions, wanted: Collection[str]) -> RawTable:
    try:
        if zipfile.is_zipfile(path):
            _check_limits(path, source)
        book = fastexcel.read_excel(path.read_bytes())
        sheet = _choose_sheet(book, source, options.sheet, wanted)
        lines = _top_lines(book, sheet)
        if not lines:
            raise InputError(f"the sheet '{sheet}' is empty", file=source, fix="Name another under `data.sheet`.")
        place, _ = find_header(lines, wanted)
        frame = book.load_sheet(sheet, header_row=None, skip_rows=place + 1, schema_sample_rows=None).to_polars()
    except (fastexcel.FastExcelError, zipfile.BadZipFile) as error:
        problem = f"cannot be read as a workbook ({str(error).splitlines()[0]})"
        raise InputError(problem, file=source, fix="Save it again as xlsx with no password, or as CSV.") from None
    limits.check_width(source, frame.width)
    frame.columns = column_names(lines[place], source)[: frame.width]
    return RawTable(frame, np.arange(len(frame)) + place + 2, source, options, kind="workbook")
