"""Whether a later file still knows its people by the names that a model's own file gave them.

The hold-out follows from those names. A file with no id that is sorted again, or one whose ids are row numbers, gives
the same people new ones. A roster detects that from two count sketches, which hold no row of any person.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from qxflow.data import Book, id_hashes
from qxflow.tuning.splits import mixed

_BUCKETS, _COLUMNS = 4096, 6


@dataclass(frozen=True)
class Recognition:
    """Of the roster's rows that can be told apart, the share that a book has under the same name.

    `renamed` says that clearly more of them are there under another.
    """

    same: float
    renamed: bool


def sketch(hashes: np.ndarray, buckets: int = _BUCKETS) -> np.ndarray:
    """The product of two sketches is about the number of hashes that they share."""
    signs = 1 - 2 * (hashes >> np.uint64(63)).astype(np.int64)
    return np.bincount((hashes % np.uint64(buckets)).astype(np.int64), signs, buckets).astype(np.int64)


def bits_of(values: np.ndarray) -> np.ndarray:
    """Numbers in single precision, as hashes take them. Adding 0 turns −0 into 0."""
    return (values.astype(np.float32) + np.float32(0)).view(np.uint32).astype(np.uint64)


def _sketches(book: Book, columns: list[str], names: np.ndarray) -> tuple[int, np.ndarray, np.ndarray]:
    """Of the rows whose values no other has: their number, a sketch of the values, and one with the hashed `names`."""
    content = np.zeros(len(book), dtype=np.uint64)
    for column in (book.roles["age"], *(book.columns[name] for name in columns)):
        content = mixed(content ^ bits_of(column.cast(pl.Float32, strict=False).fill_null(-1e30).to_numpy()))
    alone = pl.Series(content).is_unique().to_numpy()
    content = content[alone]
    return len(content), sketch(content), sketch(mixed(content ^ names[alone]))


def describe_roster(book: Book) -> dict[str, Any]:
    numbers = [name for name in book.labels.values() if name in book.columns and book.columns[name].dtype.is_numeric()]
    columns = sorted(numbers, key=lambda name: -book.columns[name].head(5000).n_unique())[:_COLUMNS]
    rows, values, named = _sketches(book, columns, book.hashed_people)
    return {"columns": columns, "rows": rows, "values": values.tolist(), "named": named.tolist()}


def recognise(roster: Mapping[str, Any] | None, book: Book, names: pl.Series) -> Recognition | None:
    """None if the book lacks the roster's columns, or too few rows can be told apart."""
    if not roster or roster["rows"] < 100 or not set(roster["columns"]) <= set(book.columns.columns):
        return None
    rows, values, named = _sketches(book, roster["columns"], id_hashes(names))
    present, same = values @ roster["values"], named @ roster["named"]
    chance = np.sqrt(2 * rows * roster["rows"] / _BUCKETS)
    return Recognition(same / roster["rows"], bool(present - same > max(0.05 * min(rows, roster["rows"]), 4 * chance)))
