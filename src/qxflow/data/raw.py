"""A table as its file holds it, before any value is interpreted, and the search for its header and columns."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import numpy as np
import polars as pl

from qxflow.errors import InputError, suggest
from qxflow.study.data import ReadOptions

HEADER_WITHIN = 50
INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"


def fold_name(name: str) -> str:
    """A column's name without its letter case, and with spaces and underscores alike."""
    return "_".join(name.strip(INVISIBLE).replace("_", " ").casefold().split())


def match_name(name: str, among: Collection[str]) -> str | None:
    """`name` as it is spelt `among` the columns, if exactly one of them is meant."""
    if name in among:
        return name
    alike = [other for other in among if fold_name(other) == fold_name(name)]
    return alike[0] if len(alike) == 1 else None


@dataclass(frozen=True)
class RawTable:
    """`rows` holds each row's number as the user sees it. `notes` gathers what the reader had to assume."""

    frame: pl.DataFrame
    rows: np.ndarray
    source: str
    options: ReadOptions = field(default_factory=ReadOptions)
    notes: list[str] = field(default_factory=list)
    kind: str = "frame"
    separator: str | None = None
    header: Sequence[str] = ()

    @classmethod
    def of(cls, data: Any, source: str = "the input", options: ReadOptions | None = None) -> "RawTable":
        """A pandas or polars frame, a mapping of columns or a list of records, as a table."""
        frame = as_polars(data)
        return cls(frame, np.arange(1, len(frame) + 1), source, options or ReadOptions())

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, name: str) -> pl.Series | None:
        found = match_name(name, self.frame.columns)
        return None if found is None else self.frame[found].alias(name)

    def column(self, name: str, needed_by: str = "") -> pl.Series:
        found = self.find(name)
        if found is None:
            problem = f"the file has no such column{f', which {needed_by} needs' if needed_by else ''}"
            raise InputError(
                problem, file=self.source, column=name, fix=suggest(name, self.header or self.frame.columns)
            )
        return found

    def filter(self, keep: np.ndarray) -> "RawTable":
        return replace(self, frame=self.frame.filter(keep), rows=self.rows[keep])

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def refuse(self, values: pl.Series, bad: pl.Series | np.ndarray, problem: str, fix: str) -> NoReturn:
        """Raise the error for the `bad` rows of a column. `{}` in `problem` stands for the first of their values."""
        mask = bad.fill_null(False).to_numpy() if isinstance(bad, pl.Series) else bad
        shown = ", ".join(f"'{str(value)[:40]}'" for value in values.filter(mask).unique(maintain_order=True).head(3))
        rows = self.rows[mask].tolist()
        raise InputError(problem.replace("{}", shown), file=self.source, column=values.name, rows=rows, fix=fix)


def snake_name(name: str) -> str:
    """'PolicyHolder ID' as 'policy_holder_id'."""
    return re.sub(r"[\W_]+", "_", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).casefold()).strip("_")


def as_polars(data: Any) -> pl.DataFrame:
    """Any common kind of table as a polars frame. A pandas column of mixed types becomes text."""
    if isinstance(data, pl.DataFrame):
        return data
    if isinstance(data, np.ndarray) and data.dtype.names is None:
        return pl.DataFrame(data, schema=[f"x{place}" for place in range(data.shape[1])], orient="row")
    if hasattr(data, "iloc"):
        return pl.DataFrame([_from_pandas(str(name), column) for name, column in data.items()])
    if isinstance(data, dict) and all(np.ndim(value) == 0 for value in data.values()):
        data = [data]
    return pl.DataFrame(data, infer_schema_length=None, strict=False)


def _from_pandas(name: str, column: Any) -> pl.Series:
    try:
        return pl.Series(name, column, nan_to_null=True)
    except (TypeError, ValueError):
        texts = [None if gap else str(value) for value, gap in zip(column, column.isna(), strict=True)]
        return pl.Series(name, texts, dtype=pl.String)


def find_header(lines: Sequence[Sequence[str | None]], wanted: Iterable[str]) -> tuple[int, int]:
    """The place of the header among a file's first lines, and how many of the `wanted` names it holds.

    It is the line with the most of those names, or else the first that is about as full as the fullest.
    """
    names = {fold_name(name) for name in wanted}
    cells = [[cell for cell in line if cell and cell.strip()] for line in lines[:HEADER_WITHIN]]
    hits = [len(names & {fold_name(cell) for cell in line}) for line in cells]
    if max(hits, default=0) >= min(2, max(len(names), 1)):
        return hits.index(max(hits)), max(hits)
    fullest = max(map(len, cells), default=0)
    return next((place for place, line in enumerate(cells) if len(line) > 0.7 * fullest), 0), 0


def column_names(header: Sequence[str | None], source: str) -> list[str]:
    names = [" ".join((cell or "").strip(INVISIBLE).split()) or unnamed(place) for place, cell in enumerate(header)]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError("two columns have this name", file=source, column=repeated[0], fix="Rename or remove one.")
    return names


def unnamed(place: int) -> str:
    return f"(column {place + 1})"
