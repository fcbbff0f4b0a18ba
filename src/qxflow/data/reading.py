"""The one reader: CSV and TSV (gzipped too), Parquet (a file or a folder), Excel and SAS, by path or fsspec URL."""

import hashlib
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import polars as pl

from qxflow.data import limits
from qxflow.data.raw import RawTable, column_names, fold_name
from qxflow.data.values import typed
from qxflow.errors import InputError
from qxflow.study.data import ReadOptions

BATCH_ROWS = 50_000
_SAS_MAGIC = b"\xc2\xea\x81\x60\xb3\x14\x11\xcf"


@contextmanager
def _local(source: str) -> Iterator[Path]:
    if "://" not in source:
        path = Path(source).expanduser()
        if not path.exists():
            raise InputError(
                "does not exist", file=source, fix="Check the path; in a study it is relative to the study."
            )
        yield path
        return
    import fsspec

    with tempfile.TemporaryDirectory() as folder:
        try:
            system, inner = fsspec.core.url_to_fs(source)
            limits.check_size(source, system.du(inner))
            system.get(inner, str(copy := Path(folder, "data")), recursive=system.isdir(inner))
        except (OSError, ValueError, ImportError) as error:
            raise InputError(f"cannot be fetched ({error!r})", file=source, fix="Check the URL.") from None
        yield copy


def _parts(path: Path) -> list[Path]:
    if path.is_file():
        return [path]
    inside = (
        part for part in path.rglob("*") if part.suffix.lower() in (".parquet", ".pq", ".parq") and part.is_file()
    )
    return sorted(part for part in inside if not part.name.startswith((".", "_")))


def source_hash(source: str | Path) -> str:
    """The SHA-256 of a data file's bytes, or of all the parts of a Parquet folder."""
    digest = hashlib.sha256()
    with _local(str(source)) as path:
        for part in _parts(path):
            digest.update(part.parent.relative_to(path).as_posix().encode() if path.is_dir() else b"")
            with part.open("rb") as file:
                while chunk := file.read(2**22):
                    digest.update(chunk)
    return digest.hexdigest()


def _parquet(path: Path, source: str, options: ReadOptions, only: set[str]) -> Iterator[RawTable]:
    import pyarrow as pa
    from pyarrow import parquet

    done, first = 0, None
    if not _parts(path):
        raise InputError("is a folder with no Parquet files", file=source, fix="Name the data file itself.")
    try:
        for part in _parts(path):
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
            for batch in file.iter_batches(BATCH_ROWS, columns=kept):
                frame = pl.DataFrame(batch).with_columns(from_path)
                frame.columns = column_names(frame.columns, source)
                yield RawTable(frame, np.arange(len(frame)) + done + 1, source, options, kind="parquet", header=stored)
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
    limits.check_size(source, sum(part.stat().st_size for part in _parts(path)))
    magic = b"PAR1"
    if path.is_file():
        with path.open("rb") as file:
            magic = file.read(32)
    if magic.startswith(b"PAR1"):
        yield from _parquet(path, source, options, {fold_name(name) for name in wanted if only})
    elif magic.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from qxflow.data.workbook import read_workbook

        yield read_workbook(path, source, options, wanted)
    elif magic.startswith(b"HEADER RECORD") or _SAS_MAGIC in magic:
        yield _sas(path, source, options, transport=magic.startswith(b"HEADER"))
    else:
        from qxflow.data.delimited import read_delimited

        with path.open("rb") as file:
            yield from read_delimited(file, source, options, wanted, only)


def _without_empty_rows(table: RawTable) -> RawTable:
    if table.kind not in ("text", "workbook"):
        return table
    empty = np.ones(len(table), dtype=bool)
    for column in table.frame:
        if not empty.any():
            return table
        empty[empty] = column.filter(empty).cast(pl.String).str.strip_chars().fill_null("").eq("").to_numpy()
    return table.filter(~empty)


def read_batches(
    source: str | Path, options: ReadOptions | None = None, wanted: Collection[str] = (), *, only_wanted: bool = False
) -> Iterator[RawTable]:
    """A file in batches of bounded size. Its format is told by its content. `wanted` names help to find the header."""
    rows = 0
    try:
        with _local(str(source)) as path:
            for table in _by_format(path, str(source), options or ReadOptions(), wanted, only_wanted):
                if len(table := _without_empty_rows(table)):
                    rows += len(table)
                    yield table
    except PermissionError:
        raise InputError("cannot be opened", file=source, fix="Close it in Excel, or check its permissions.") from None
    if not rows:
        raise InputError("has no rows", file=source, fix="Give a file with a header and at least one row.")


def read_raw(
    source: str | Path, options: ReadOptions | None = None, wanted: Collection[str] = (), *, only_wanted: bool = False
) -> RawTable:
    """A whole file, with text left as text."""
    batches = list(read_batches(source, options, wanted, only_wanted=only_wanted))
    frame = pl.concat([batch.frame for batch in batches], how="diagonal_relaxed", rechunk=False)
    padding = [name for name in frame.columns if name.startswith("(column ") and frame[name].is_null().all()]
    return replace(batches[0], frame=frame.drop(padding), rows=np.concatenate([batch.rows for batch in batches]))


def read_table(source: str | Path, options: ReadOptions | None = None, wanted: Collection[str] = ()) -> pl.DataFrame:
    """A whole file, with each column as numbers, yes/no flags or categories. Codes with leading zeros stay text."""
    table = read_raw(source, options, wanted)
    return pl.DataFrame([typed(table, column) for column in table.frame])
