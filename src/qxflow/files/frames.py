"""A pandas or polars frame, or records, in place of a file."""

import hashlib
import os
from typing import Any

import polars as pl

from qxflow.errors import InputError
from qxflow.files.raw import FRAME, as_polars, column_names
from qxflow.study import shown

Source = Any
"""A file's path or URL, or a frame."""


def is_frame(source: Source) -> bool:
    return not isinstance(source, str | os.PathLike)


def source_name(source: Source) -> str:
    """For messages."""
    return FRAME if is_frame(source) else shown(str(source))


def plain_frame(data: Any) -> pl.DataFrame:
    """With names and gaps as a file's would be. A pandas index that has a name is a column."""
    if hasattr(data, "iloc") and data.ndim == 2:
        named = [name for name in data.index.names if name is not None and name not in data.columns]
        data = data.reset_index(named) if named else data
        data = data.set_axis(column_names([str(name) for name in data.columns], FRAME), axis="columns")
    try:
        frame = data.collect() if isinstance(data, pl.LazyFrame) else as_polars(data)
    except (TypeError, ValueError, AttributeError):
        fix = "Give a pandas or polars frame, a list of records, or a file's path."
        raise InputError(f"A {type(data).__name__} is no table", fix=fix) from None
    frame = frame.with_columns(column.fill_nan(None) for column in frame if column.dtype.is_float())
    return frame.rename(dict(zip(frame.columns, column_names(frame.columns, FRAME), strict=True)))


def factors_of(frame: pl.DataFrame) -> list[str]:
    return [column.name for column in frame if column.dtype in (pl.Categorical, pl.Enum)]


def as_typed(frame: pl.DataFrame) -> pl.DataFrame:
    """Categories and lengths of time as the text that a person would type, which the reader knows."""
    days = (pl.col(pl.Duration).dt.total_milliseconds() / 86_400_000).cast(pl.Decimal(20, 8))
    return frame.with_columns(
        *(frame[name].cast(pl.String) for name in factors_of(frame)), days.cast(pl.String) + " days"
    )


def frame_hash(data: Any) -> str:
    """The SHA-256 of the frame as CSV, so that it does not depend on how its values lie in memory."""
    frame, digest = as_typed(plain_frame(data)), hashlib.sha256()
    plain = frame.select(column.name for column in frame if not column.dtype.is_nested() and column.dtype != pl.Object)
    for part in plain.with_columns(pl.col(pl.Binary).bin.encode("hex")).iter_slices():
        digest.update(part.write_csv().encode())
    return digest.hexdigest()
