"""Validating a book with Great Expectations suites.

The suites `lives` and `cells` check the roles. `inputs` is joined by the input dictionary's plausible
ranges. Every other JSON file in `expectations/`, in the home's `expectations/` or under `validation.suites` checks
the user's own columns. A failed expectation of severity `critical` stops the run.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from qxflow.checking import read_suite
from qxflow.data import Book, check_book, column_of
from qxflow.dictionary import describe_inputs
from qxflow.environment import home
from qxflow.errors import InputError, describe_rows, suggest
from qxflow.expectations.running import Check, run_checks
from qxflow.expectations.suites import COLUMN_KEYS, Views, check_as_meant
from qxflow.files import Source, match_name, no_such_column

_SHIPPED = Path(__file__).resolve().parent
_OURS = [_SHIPPED / f"{name}.json" for name in ("lives", "cells", "inputs")]


@dataclass(frozen=True)
class Validation:
    """`results` has a row for each check: `suite, column, check, severity, passed, observed`."""

    results: pl.DataFrame
    warnings: tuple[str, ...]


def validate(book: Book, data: Source = None) -> Validation:
    """`data` is what the book was read from, if that is not its study's file."""
    rows, warnings = [], []
    for suite, check in (*_our_checks(book), *_their_checks(book, data)):
        column = next((check.arguments[key] for key in COLUMN_KEYS if key in check.arguments), None)
        column = column_of(book, column) if column and suite in _OURS[:2] else column
        name = check.kind.removeprefix("expect_").replace("_", " ")
        rows.append((suite.stem, column, name, check.severity, check.passed, check.observed))
        if check.passed or (suite in _OURS and not check.met_rows):  # another of ours tells of an empty column
            continue
        problem = check.meta.get("problem", f"fails `{name}` of {suite.name}")
        problem = book.study.worded(problem) if suite in _OURS else problem
        problem = f"{problem} ({check.observed})" if check.met_rows else f"`{name}` of {suite.name} met no values"
        if check.stops:
            check_book(book)  # it tells every such fault, with the fix that suits this book
            fix = check.meta.get("fix", f"Correct the data, or change the check in {suite}.")
            raise InputError(problem, file=book.source, column=column, rows=check.rows, fix=fix)
        where = f", as in {describe_rows(check.rows)}" if check.rows else ""
        warnings.append(f"{f'{column}: ' if column else ''}{problem}{where}.")
    check_book(book)
    names = ["suite", "column", "check", "severity", "passed", "observed"]
    return Validation(pl.DataFrame(rows, schema=names, orient="row", infer_schema_length=None), tuple(warnings))


def _our_checks(book: Book) -> Iterator[tuple[Path, Check]]:
    on_roles = _SHIPPED / f"{'cells' if book.shape == 'cells' else 'lives'}.json"
    for suite, frame in ((on_roles, book.roles), (_SHIPPED / "inputs.json", book.columns)):
        listed = list(_expectations(suite, book, frame.columns, required=False))
        listed += [] if suite == on_roles else _plausible_ranges(book)
        numbers = frame.with_columns(pl.col(pl.Boolean, pl.Int32).cast(pl.Float64))  # or it checks them one by one
        checks = run_checks(listed, numbers, book.roles["row"].to_numpy(), suite)
        # A missing value is the cause of other failures, so it is told first.
        yield from ((suite, check) for check in sorted(checks, key=lambda check: "not_be_null" not in check.kind))


def _their_checks(book: Book, data: Source) -> Iterator[tuple[Path, Check]]:
    stated = [Path(path) for path in book.study.validation.suites]
    found = [path for folder in (_SHIPPED, home() / "expectations") for path in sorted(folder.glob("*.json"))]
    if suites := [path for path in dict.fromkeys([*found, *stated]) if path not in _OURS]:
        views = Views.of(book, data)
        for suite in suites:
            for expectation in _expectations(suite, book, views.names, required=suite in stated):
                yield suite, check_as_meant(expectation, views, suite)


def _expectations(path: Path, book: Book, columns: list[str], required: bool) -> Iterator[dict[str, Any]]:
    """A suite's expectations, with `*` standing for each input.

    Unless `required`, those on absent columns are left out.
    """
    limits = book.study.validation
    values = {"$min_deaths": limits.min_deaths, "$least_present": 1 - limits.max_missing}
    for one in read_suite(path):
        given: dict[str, Any] = {
            key: values.get(value, value) if isinstance(value, str) else value for key, value in one["kwargs"].items()
        }
        inputs = [{**given, "column": name} for name in book.labels.values()]
        for arguments in inputs if given.get("column") == "*" else [given]:
            named = {key: match_name(arguments[key], columns) for key in COLUMN_KEYS if key in arguments}
            absent = [
                arguments[key] for key, name in named.items() if not name and "to_exist" not in one.get("type", "")
            ]
            if absent and required:
                fix = suggest(absent[0], columns)
                raise InputError(no_such_column(book.source), file=book.source, column=absent[0], fix=fix)
            if not absent:
                yield {**one, "id": None, "kwargs": arguments | {key: name for key, name in named.items() if name}}


def _plausible_ranges(book: Book) -> Iterator[dict[str, Any]]:
    """A warning for values outside the dictionary's plausible range, in each column that it describes."""
    numbers = [column.name for column in book.columns if column.dtype.is_numeric() and book.study.input_dictionary]
    for name, entry in describe_inputs(book, numbers).known.items():
        low, high = entry.plausible or (None, None)
        if (low, high) != (None, None):
            least, most = entry.ends("plausible")
            yield {
                "type": "expect_column_values_to_be_between",
                "kwargs": {"column": name, "min_value": low, "max_value": high},
                "severity": "warning",
                "meta": {"problem": f"outside the plausible {least:g} to {entry.amount(most)}"},
            }
