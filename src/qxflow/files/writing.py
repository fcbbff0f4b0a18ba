"""Writing tables as CSV, Parquet or xlsx. A file appears whole or not at all, and users' text stays text."""

import gzip
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from qxflow.errors import InputError
from qxflow.files.sources import local_path
from qxflow.ledger import protect_inputs

TABLE_ENDINGS = (".csv", ".tsv", ".csv.gz", ".parquet", ".xlsx")
_SHEET_ROWS = 1_048_575
_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
_NUMBER = r"^[+-]?\d+(\.\d+)?$"


def check_ending(path: str | Path, endings: tuple[str, ...] = TABLE_ENDINGS) -> str:
    """The ending that says how `path` is to be written."""
    for ending in endings:
        if str(path).lower().endswith(ending):
            return ending
    raise InputError("has no ending that gives a format", file=path, fix=f"End it with {', '.join(endings)}.")


def check_not_input(out: str | Path, *inputs: str | Path) -> None:
    """Refuse to write to one of `inputs`, or to anything else that this job has read."""
    protect_inputs(out, map(local_path, inputs))


def check_outputs(*outputs: str | Path | None) -> None:
    """Refuse, before any is written, outputs that would replace an input or each other."""
    given = [Path(out) for out in outputs if out]
    for place, out in enumerate(given):
        protect_inputs(out)
        if any(out.resolve() == other.resolve() for other in given[:place]):
            raise InputError("is named for two outputs", file=out, fix="Give each its own name.")


def remove_stale(path: Path) -> None:
    """Remove an earlier run's file, which would pass for this one's; but not one that this job has read."""
    with suppress(InputError):
        protect_inputs(path)
        path.unlink(missing_ok=True)


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """A draft to write to, which takes the place of `path` if the block ends well."""
    protect_inputs(path := Path(path))
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
        try:
            yield draft
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except (PermissionError, NotADirectoryError, FileExistsError, IsADirectoryError) as error:
        fix = "Close it in Excel, or choose another place."
        raise InputError(f"cannot be written ({error.strerror})", file=path, fix=fix) from None


def defused(frame: pl.DataFrame) -> pl.DataFrame:
    """The frame with an apostrophe before any text that a spreadsheet would run as a formula."""
    texts = [name for name, dtype in frame.schema.items() if dtype in (pl.String, pl.Categorical, pl.Enum)]
    for name in texts:
        text = frame[name].cast(pl.String)
        if (risky := text.str.contains(_FORMULA)).any():
            frame = frame.with_columns(("'" + text).zip_with(risky & ~text.str.contains(_NUMBER), text).alias(name))
    return frame.rename(lambda name: f"'{name}" if re.match(_FORMULA, name) else name)


@contextmanager
def workbook(path: str | Path) -> Iterator[Any]:
    """An XlsxWriter workbook at `path`."""
    import xlsxwriter

    with replacing(path) as draft, xlsxwriter.Workbook(draft, {"default_date_format": "yyyy-mm-dd"}) as book:
        yield book


def write_sheet(book: Any, name: str, frame: pl.DataFrame, formats: Mapping[str, str] | None = None) -> Any:
    """Add `frame` as a sheet with a frozen header. `formats` maps columns to Excel's number formats."""
    if len(frame) > _SHEET_ROWS:
        raise InputError(f"{len(frame):,} rows do not fit on a worksheet", fix="Write CSV or Parquet instead.")
    sheet = book.add_worksheet(name)
    heading = book.add_format({"bold": True, "bg_color": "#eef4fb", "bottom": 1})
    for place, column in enumerate(frame):
        style = book.add_format({"num_format": formats[column.name]}) if formats and column.name in formats else None
        longest = max(map(len, column.drop_nulls().head(500)), default=0) if column.dtype == pl.String else 11
        sheet.set_column(place, place, min(max(len(column.name), longest) + 4, 100))
        sheet.write_string(0, place, column.name, heading)
        for row, value in enumerate(column, start=1):
            if isinstance(value, bool | date) or (isinstance(value, int | float) and math.isfinite(value)):
                sheet.write(row, place, value, style)
            elif value is not None and value == value:
                sheet.write_string(row, place, str(value))
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(frame), frame.width - 1)
    return sheet


class TableWriter(ExitStack):
    """Writes a table a batch at a time, in a `with` block."""

    def __init__(self, path: str | Path) -> None:
        super().__init__()
        protect_inputs(path)
        self.path, self.ending = path, check_ending(path)
        self.rows = 0
        self._target: Any = None

    def write(self, frame: pl.DataFrame) -> None:
        first = self._target is None
        if first:
            self._target = self._open(frame)
        if self.ending == ".xlsx":
            self._target.append(frame)
        elif self.ending == ".parquet":
            self._target.write_table(frame.to_arrow())
        else:
            separator = "\t" if self.ending == ".tsv" else ","
            for start in range(0, max(len(frame), 1), 200_000):
                part = defused(frame.slice(start, 200_000).fill_nan(None))
                self._target.write(part.write_csv(separator=separator, include_header=first and not start).encode())
        self.rows += len(frame)

    def _open(self, frame: pl.DataFrame) -> Any:
        if self.ending == ".xlsx":
            return self.enter_context(_sheet_of_batches(self.path))
        draft = self.enter_context(replacing(self.path))
        if self.ending == ".parquet":
            from pyarrow import parquet

            return self.enter_context(parquet.ParquetWriter(draft, frame.head(0).to_arrow().schema))
        file = self.enter_context(draft.open("wb"))
        return self.enter_context(gzip.GzipFile("", "wb", 4, file, mtime=0)) if self.ending == ".csv.gz" else file


@contextmanager
def _sheet_of_batches(path: str | Path) -> Iterator[list[pl.DataFrame]]:
    batches: list[pl.DataFrame] = []
    with workbook(path) as book:
        yield batches
        write_sheet(book, "qxflow", pl.concat(batches))


def write_table(frame: pl.DataFrame, path: str | Path) -> Path:
    """Write `frame` in the format that the path's ending gives."""
    with TableWriter(path) as writer:
        writer.write(frame)
    return Path(path)


def write_batches(batches: Iterable[pl.DataFrame], path: str | Path) -> int:
    """Write a table that comes in parts, and give its number of rows."""
    with TableWriter(path) as writer:
        for batch in batches:
            writer.write(batch)
    return writer.rows
