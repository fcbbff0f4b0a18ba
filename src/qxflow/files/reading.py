"""The one reader: text (packed too), Parquet (a file or a folder), Excel and SAS, by path or URL; or a frame."""

import itertools
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import polars as pl

from qxflow.errors import InputError
from qxflow.files import limits
from qxflow.files.asides import without_asides
from qxflow.files.frames import Source, as_typed, is_frame, plain_frame
from qxflow.files.raw import FRAME, RawTable, column_names, fold_name
from qxflow.files.sources import local, parts_of, unzipped
from qxflow.files.sources import source_hash as source_hash
from qxflow.files.values import typed
from qxflow.ledger import warn_once
from qxflow.study import ReadOptions, shown

BATCH_ROWS = 50_000
WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SAS_MAGIC = b"\xc2\xea\x81\x60\xb3\x14\x11\xcf"


def _factors(schema: Any) -> set[str]:
    """pandas stores a category of numbers as plain numbers, and says so only in its own metadata."""
    from pyarrow.types import is_dictionary

    of_pandas = (schema.pandas_metadata or {}).get("columns", ())
    names = {one.get("field_name") for one in of_pandas if one.get("pandas_type") == "categorical"}
    return {field.name for field in schema if field.name in names or is_dictionary(field.type)}


def _parquet(path: Path, source: str, options: ReadOptions, only: set[str]) -> Iterator[RawTable]:
    import pyarrow as pa
    from pyarrow import parquet

    done, first, parts = 0, None, parts_of(path, source)
    if not parts:
        raise InputError("is a folder with no Parquet files", file=source, fix="Name the data file itself.")
    try:
        for part in parts:
            file = parquet.ParquetFile(part, pre_buffer=False)
            about, stored = file.metadata, file.schema_arrow.names
            limits.check_width(source, len(stored))
            limits.check_size(source, (done + about.num_rows) * len(stored))
            limits.check_size(source, sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups)))
            if set(stored) != set(first := first or stored):
                raise InputError(
                    f"{part.name} has other columns than the parts before it", file=source, fix="Remove it."
                )
            # A partitioned folder keeps a column in its folders' names, such as year=2020.
            keys = dict(name.split("=", 1) for name in part.relative_to(path).parts[:-1] if "=" in name)
            from_path = [
                pl.lit(None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value), pl.String).alias(key)
                for key, value in keys.items()
                if key not in stored
            ]
            kept = [name for name in first if fold_name(name) in only] or first
            factors = _factors(file.schema_arrow)
            for batch in file.iter_batches(BATCH_ROWS, columns=kept):
                frame = as_typed(pl.DataFrame(batch)).with_columns(from_path)
                frame.columns = column_names(frame.columns, source)
                rows = np.arange(len(frame)) + done + 1
                yield RawTable(frame, rows, source, options, kind="parquet", header=stored, factors=factors)
                done += len(frame)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"cannot be read as Parquet ({error})", file=source, fix="Write it again.") from None


def _sas(path: Path, source: str, options: ReadOptions, transport: bool) -> RawTable:
    import pyreadstat

    read = pyreadstat.read_xport if transport else pyreadstat.read_sas7bdat
    try:
        limits.check_width(source, read(str(path), metadataonly=True, encoding="LATIN1")[1].number_columns)
        try:
            columns, _ = read(str(path), encoding=options.encoding, output_format="dict")
        except (UnicodeDecodeError, pyreadstat.ReadstatError):
            columns, _ = read(str(path), encoding=options.encoding or "WINDOWS-1252", output_format="dict")
    except (UnicodeDecodeError, pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        raise InputError(f"cannot be read as a SAS file ({error})", file=source, fix="Export it again.") from None
    frame = pl.DataFrame(columns, strict=False, nan_to_null=True)
    return RawTable(frame, np.arange(len(frame)) + 1, source, options, kind="sas")


def _by_format(
    path: Path, source: str, options: ReadOptions, wanted: Collection[str], only: bool
) -> Iterator[RawTable]:
    limits.check_size(source, sum(part.stat().st_size for part in parts_of(path, source)))
    magic = b"PAR1"
    if path.is_file():
        with path.open("rb") as file:
            magic = file.read(32)
    if magic.startswith(b"PAR1"):
        yield from _parquet(path, source, options, {fold_name(name) for name in wanted if only})
    elif magic.startswith(WORKBOOK_MAGIC):
        from qxflow.files.excel import read_workbook

        yield from read_workbook(path, source, options, wanted)
    elif magic.startswith(b"HEADER RECORD") or _SAS_MAGIC in magic:
        yield _sas(path, source, options, transport=magic.startswith(b"HEADER"))
    else:
        from qxflow.files.delimited import read_delimited

        with path.open("rb") as file:
            yield from read_delimited(file, source, options, wanted, only)


def read_batches(
    source: Source, options: ReadOptions | None = None, wanted: Collection[str] = (), *, only_wanted: bool = False
) -> Iterator[RawTable]:
    """A file in batches of bounded size. Its format is told by its content. `wanted` names help to find the header.

    Keys after the file's name, as in `lives.csv#decimal=,`, win over the `options`.
    """
    if is_frame(source):
        if (frame := plain_frame(source)).is_empty():
            raise InputError("has no rows", file=FRAME, fix="Give at least one.")
        yield RawTable.of(as_typed(frame), FRAME, options)
        return
    rows, name, options = 0, shown(str(source)), (options or ReadOptions()).with_keys_of(str(source))
    try:
        with local(str(source)) as given, unzipped(given, name) as path:
            tables = (table for table in _by_format(path, name, options, wanted, only_wanted) if len(table))
            for table, following in itertools.pairwise(itertools.chain(tables, [None])):
                assert table is not None
                if len(table := without_asides(table, following is None or table.kind == "workbook")):
                    rows += len(table)
                    yield table
    except PermissionError:
        raise InputError("cannot be opened", file=name, fix="Close it in Excel, or check its permissions.") from None
    except InputError as error:
        raise error.with_fix(options.worded(error.fix or "")) from None
    if not rows:
        raise InputError("has no rows", file=name, fix="Give a file with a header and at least one row.")


def read_raw(
    source: Source, options: ReadOptions | None = None, wanted: Collection[str] = (), *, only_wanted: bool = False
) -> RawTable:
    """A whole file, with text left as text."""
    # Each batch is copied into polars's own memory, since pyarrow's could not be given back column by column.
    batches = [
        replace(batch, frame=batch.frame[np.arange(len(batch))]) if batch.kind == "parquet" else batch
        for batch in read_batches(source, options, wanted, only_wanted=only_wanted)
    ]
    table = replace(batches[0], frame=pl.DataFrame(), rows=np.concatenate([batch.rows for batch in batches]))
    columns = pl.concat([batch.frame for batch in batches], how="diagonal_relaxed", rechunk=False).get_columns()
    del batches
    # Polars copies a whole frame at most steps if its columns are in unlike pieces. Joining one at a time frees each.
    for place, column in enumerate(columns):
        columns[place] = column.rechunk()
    kept = [column for column in columns if not (column.name.startswith("(column ") and column.is_null().all())]
    return replace(table, frame=pl.DataFrame(kept))


def read_table(source: Source, options: ReadOptions | None = None, wanted: Collection[str] = ()) -> pl.DataFrame:
    """A whole file, with each column as numbers, yes/no flags or categories. Codes with leading zeros stay text."""
    table = read_raw(source, options, wanted)
    frame = pl.DataFrame([typed(table, column) for column in table.frame])
    warn_once(table.notes)
    return frame
