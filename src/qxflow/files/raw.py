"""A table as its file holds it, before any value is interpreted, and the search for its header and columns."""

import contextlib
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import numpy as np
import polars as pl

from qxflow.errors import InputError, describe_rows, suggest
from qxflow.files import limits
from qxflow.study import ReadOptions

HEADER_WITHIN = 50
FEW_ROWS = 64
"""Up to so many, as in a request to the service, plain Python is quicker than any operation of polars."""

FRAME = "the frame"
SHEET = "(sheet)"
"""The column that names each row's sheet, where several are joined."""
INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"


def no_such_column(source: str) -> str:
    return "there is no such column" if source == FRAME else "the file has no such column"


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
    """`rows` holds each row's number as the user sees it. `notes` gathers what the reader had to assume.

    `titles` are the lines above the header, and `units` gathers the unit of each column that was typed with one.
    `factors` are the columns that the file stores as categories.
    """

    frame: pl.DataFrame
    rows: np.ndarray
    source: str
    options: ReadOptions = field(default_factory=ReadOptions)
    notes: list[str] = field(default_factory=list)
    kind: str = "frame"
    separator: str | None = None
    header: Sequence[str] = ()
    titles: Sequence[str] = ()
    units: dict[str, str] = field(default_factory=dict)
    factors: Collection[str] = ()

    @classmethod
    def of(cls, data: Any, source: str = "the input", options: ReadOptions | None = None) -> "RawTable":
        """A pandas or polars frame, a mapping of columns or a list of records, as a table."""
        frame = as_polars(data)
        return cls(frame, np.arange(1, len(frame) + 1), source, options or ReadOptions())

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, name: str) -> pl.Series | None:
        found = match_name(name, self.frame.columns)
        if found is not None:
            return self.frame[found].alias(name)
        if sum(fold_name(name_given(other)) == fold_name(name) for other in self.header or self.frame.columns) > 1:
            raise InputError("two columns have this name", file=self.source, column=name, fix="Rename or remove one.")
        return None

    def column(self, name: str, needed_by: str = "") -> pl.Series:
        found = self.find(name)
        if found is None:
            problem = f"{no_such_column(self.source)}{f', which {needed_by} needs' if needed_by else ''}"
            raise InputError(
                problem, file=self.source, column=name, fix=suggest(name, self.header or self.frame.columns)
            )
        return found

    def filter(self, keep: np.ndarray) -> "RawTable":
        return replace(self, frame=self.frame.filter(keep), rows=self.rows[keep])

    def note(self, text: str) -> None:
        if (text := self.worded(text)) not in self.notes:
            self.notes.append(text)

    def on_trial(self) -> "RawTable":
        """The table with notes of its own, for a reading that may be thrown away."""
        return replace(self, notes=[])

    def adopt(self, trial: "RawTable") -> None:
        for text in trial.notes:
            self.note(text)

    def note_rows(self, values: pl.Series, rows: pl.Series, text: str) -> None:
        """A note on some `rows` of a column, if there are any. `{}` stands for the first of their values."""
        if (mask := rows.fill_null(False).to_numpy()).any():
            place = f"Column '{values.name}', {describe_rows(self.rows[mask].tolist())}"
            self.note(f"{place}: {text.replace('{}', _examples(values, mask))}")

    def worded(self, text: str) -> str:
        """`text`, with any key named where this table's keys can be given."""
        return text if self.kind == "frame" else self.options.worded(text)

    def refuse(self, values: pl.Series, bad: pl.Series | np.ndarray, problem: str, fix: str) -> NoReturn:
        """Raise the error for the `bad` rows of a column. `{}` in `problem` stands for the first of their values."""
        mask = bad.fill_null(False).to_numpy() if isinstance(bad, pl.Series) else bad
        problem, rows = problem.replace("{}", _examples(values, mask)), self.rows[mask].tolist()
        raise InputError(problem, file=self.source, column=values.name, rows=rows, fix=self.worded(fix))


def _examples(values: pl.Series, mask: np.ndarray) -> str:
    first = values.filter(mask).unique(maintain_order=True).head(3)
    return ", ".join("a gap" if value is None else f"'{str(value)[:40]}'" for value in first)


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
    try:
        return pl.DataFrame(data, infer_schema_length=None, strict=False)
    except (TypeError, ValueError, AttributeError, pl.exceptions.PolarsError):
        if not (isinstance(data, list) and all(isinstance(record, dict) for record in data)):
            raise
    import pandas as pd  # records that came from it can hold its own kinds of gap

    return as_polars(pd.DataFrame(data))


def _from_pandas(name: str, column: Any) -> pl.Series:
    from pandas.api.types import infer_dtype

    if column.dtype == "category":
        labels = _from_pandas(name, column.cat.categories.to_series())
        if labels.dtype.is_temporal() or labels.dtype == pl.Boolean:
            return _from_pandas(name, column.astype(object))
        names = [re.sub(r"\.0$", "", str(one)) if labels.dtype.is_float() else str(one) for one in labels]
        places = pl.Series(column.cat.codes.to_numpy(), dtype=pl.Int64)
        return pl.Series(name, [*names, None], dtype=pl.String).gather(places).cast(pl.Categorical)  # a gap is -1
    kind = infer_dtype(column)
    stray_flags = kind.startswith("mixed") and any(isinstance(value, bool | np.bool_) for value in column)
    if kind not in ("interval", "period", "complex") and not stray_flags:
        with contextlib.suppress(TypeError, ValueError, OverflowError, NotImplementedError):
            return pl.Series(name, column, nan_to_null=True)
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
    if cells and len(lines[0]) == fullest > 2 and not lines[0][0] and len(cells[0]) == fullest - 1:
        return 0, 0  # as pandas writes a header, with no name for the index
    return next((place for place, line in enumerate(cells) if len(line) > 0.7 * fullest), 0), 0


def column_names(header: Sequence[str | None], source: str) -> list[str]:
    """Columns that share a name are told apart by their places, and are an error only if that name is asked for."""
    limits.check_width(source, len(header))
    names = [" ".join((cell or "").strip(INVISIBLE).split()) or unnamed(place) for place, cell in enumerate(header)]
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name} {unnamed(place)}" for place, name in enumerate(names)]


def name_given(name: str) -> str:
    """A column's name as its header has it."""
    return re.sub(r" \(column \d+\)$", "", name)


def unnamed(place: int) -> str:
    return f"(column {place + 1})"
