"""Running a user's suite on their file as it is written, and on the recoded values where a check is about those."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from qxflow.data import Book
from qxflow.expectations.running import Check, run_checks
from qxflow.files import Source, match_name, plain_columns, read_raw

COLUMN_KEYS = ("column", "column_A", "column_B")
_VALUE_KEYS = ("value_set", "value_pairs_set")
_PATTERN_KEYS = ("regex", "regex_list", "like_pattern", "like_pattern_list")
_MOST_LEVELS = 100


@dataclass(frozen=True)
class Views:
    """A book's `file`, with every row, its `rows`' numbers, and which of them are `eligible`."""

    book: Book
    file: pl.DataFrame
    rows: np.ndarray
    eligible: np.ndarray

    @classmethod
    def of(cls, book: Book, data: Source = None) -> "Views":
        spec = book.study.data
        table = read_raw(
            spec.path if data is None else data, spec, [*spec.mapped.values(), *book.labels.values()]
        ).on_trial()
        return cls(book, plain_columns(table), table.rows, np.isin(table.rows, book.roles["row"].to_numpy()))

    @property
    def names(self) -> list[str]:
        """The file's columns, then the derived ones."""
        return [*self.file.columns, *(name for name in self.book.columns.columns if self.written(name) is None)]

    def written(self, name: str) -> pl.Series | None:
        found = match_name(name, self.file.columns)
        return None if found is None else self.file[found].alias(name)

    def recoded(self, name: str) -> pl.Series | None:
        found = match_name(name, self.book.columns.columns)
        column = None if found is None else self.book.columns[found].alias(name)
        return column.cast(pl.Float64) if column is not None and column.dtype == pl.Boolean else column

    def is_recoded(self, name: str, words: set[str]) -> bool | None:
        """Whether a check that names these values of a column is about its recoded ones. None if they do not tell."""
        written, recoded = self.written(name), self.recoded(name)
        if written is None or recoded is None:
            return written is None
        if not words or recoded.n_unique() > _MOST_LEVELS:
            return None
        own, ours = (_words(column.drop_nulls().unique()) for column in (written, recoded))
        return False if words & (own - ours) else True if words & (ours - own) else None

    def of_eligible(self, recoded: dict[str, bool]) -> pl.DataFrame:
        written = {name: self.written(name) for name, is_recoded in recoded.items() if not is_recoded}
        own = {name: column.filter(self.eligible) for name, column in written.items() if column is not None}
        return pl.DataFrame([own[name] if name in own else self.recoded(name) for name in recoded])


def _words(values: Iterable[Any]) -> set[str]:
    """1, 1.0 and True are one value to pandas."""
    found = set()
    for value in values:
        if isinstance(value, list | tuple):
            found |= _words(value)
        else:
            found.add(f"{value:g}" if isinstance(value, int | float) else str(value))
    return found


def _named(arguments: dict[str, Any], views: Views) -> dict[str, set[str]]:
    """The columns that a check reads, each with the values that it names for it."""
    patterns = " ".join(_words(arguments[key] for key in _PATTERN_KEYS if key in arguments))
    values = _words(arguments[key] for key in _VALUE_KEYS if key in arguments) | {*re.findall(r"[a-z]{3,}", patterns)}
    columns = [*(arguments[key] for key in COLUMN_KEYS if key in arguments), *arguments.get("column_list", ())]
    named = dict.fromkeys(columns, values)
    if condition := arguments.get("row_condition"):
        text = condition if isinstance(condition, str) else json.dumps(condition, ensure_ascii=False)
        quoted = [one or other for one, other in re.findall(r"\"([^\"]*)\"|'([^']*)'", text)]
        words = _words([*quoted, *map(float, re.findall(r"(?<![\w.])\d+(?:\.\d+)?", text))])
        for name in {*views.names, *views.book.columns.columns}:
            if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text):
                named[name] = named.get(name, set()) | words
    return named


def check_as_meant(expectation: dict[str, Any], views: Views, suite: Path) -> Check:
    """On the file. qxflow 1.0 checked the eligible rows, recoded, and a check that passes there never stops a run."""
    named = {
        name: words for name, words in _named(expectation["kwargs"], views).items() if match_name(name, views.names)
    }
    about = {name: views.is_recoded(name, words) for name, words in named.items()}

    def on_the_book(recoded: dict[str, bool]) -> Check:
        frame = views.of_eligible(recoded) if recoded else views.book.columns
        return run_checks([expectation], frame, views.book.roles["row"].to_numpy(), suite)[0]

    if any(about.values()):
        meant = on_the_book({name: bool(recoded) for name, recoded in about.items()}).on("as recoded")
    else:
        frame = pl.DataFrame([views.written(name) for name in named]) if named else views.file
        meant = run_checks([expectation], frame, views.rows, suite)[0]
    if meant.passed:
        return meant
    former = on_the_book({name: recoded is not False for name, recoded in about.items()})
    if not meant.was_evaluated and former.was_evaluated:  # such as a range, on Y and N
        return former.on("as recoded")
    return meant.as_a_warning("it holds for the eligible rows, as recoded") if former.passed else meant
