"""Validating a book with Great Expectations suites.

The suites `lives` and `cells` check the roles. `inputs` is joined by the input dictionary's plausible
ranges. Every other JSON file in `expectations/`, in the home's `expectations/` or under `validation.suites` checks
the user's own columns. A failed expectation of severity `critical` stops the run.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from qxflow import expectations
from qxflow.checking.checks import read_suite
from qxflow.data import Book
from qxflow.data.checks import check_book, column_of
from qxflow.data.raw import match_name
from qxflow.dictionary import describe_inputs
from qxflow.environment import home
from qxflow.errors import InputError, describe_rows
from qxflow.memory import release_memory
from qxflow.tasks.steps import step

_SHIPPED = Path(expectations.__file__).resolve().parent
_ON_ROLES = ("lives", "cells")
_CELLS_A_RUN = 12_000_000
_COLUMN_KEYS = ("column", "column_A", "column_B")


@dataclass(frozen=True)
class Validation:
    """`results` has a row for each check: `suite, column, check, severity, passed, observed`."""

    results: pl.DataFrame
    warnings: tuple[str, ...]


@step
def validate(book: Book) -> Validation:
    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    stated = [Path(path) for path in book.study.validation.suites]
    found = [path for folder in (_SHIPPED, home() / "expectations") for path in sorted(folder.glob("*.json"))]
    own = [path for path in dict.fromkeys([*found, *stated]) if path.parent != _SHIPPED or path.stem not in _ON_ROLES]
    rows, warnings = [], []
    for path in [_SHIPPED / f"{'cells' if book.shape == 'cells' else 'lives'}.json", *own]:
        on_roles = path not in own
        frame = book.roles if on_roles else book.columns
        listed = list(_expectations(path, book, frame, path in stated))
        listed += _plausible_ranges(book) if path == _SHIPPED / "inputs.json" else []
        for result in _run_in_parts(listed, frame, path):
            config = result.expectation_config
            column = next((config.kwargs[key] for key in _COLUMN_KEYS if key in config.kwargs), None)
            column = column_of(book, column) if column and on_roles else column
            check, critical = config.type.removeprefix("expect_").replace("_", " "), config.severity.value == "critical"
            observed = _observed(result)
            rows.append((path.stem, column, check, config.severity.value, bool(result.success), observed))
            if result.success:
                continue
            problem = f"{config.meta.get('problem', f'fails `{check}` of {path.name}')} ({observed})"
            faulty = book.roles["row"].gather(result.result.get("partial_unexpected_index_list", [])[:5]).to_list()
            if critical:
                check_book(book)  # it tells every such fault, with the fix that suits this book
                fix = config.meta.get("fix", f"Correct the data, or change the check in {path}.")
                raise InputError(problem, file=book.source, column=column, rows=faulty, fix=fix)
            warnings.append(
                f"{f'{column}: ' if column else ''}{problem}{f', as in {describe_rows(faulty)}' if faulty else ''}."
            )
    check_book(book)
    names = ["suite", "column", "check", "severity", "passed", "observed"]
    return Validation(pl.DataFrame(rows, schema=names, orient="row", infer_schema_length=None), tuple(warnings))


def _expectations(path: Path, book: Book, frame: pl.DataFrame, required: bool) -> Iterator[dict[str, Any]]:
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
            named = {key: match_name(arguments[key], frame.columns) for key in _COLUMN_KEYS if key in arguments}
            if required and "to_exist" not in one.get("type", ""):
                named = {key: book.column(arguments[key]).name for key in named}
            if all(named.values()) or "to_exist" in one.get("type", ""):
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


def _run_in_parts(listed: list[dict[str, Any]], frame: pl.DataFrame, path: Path) -> list[Any]:
    """A few expectations at a time on a large book, since each run holds a pandas copy of its columns."""
    size, results = max(_CELLS_A_RUN // len(frame), 1), []
    for start in range(0, len(listed), size):
        results += _run(listed[start : start + size], frame, path)
        release_memory(len(frame))
    # A missing value is the cause of other failures, so it is reported first.
    return sorted(results, key=lambda result: "not_be_null" not in result.expectation_config.type)


def _run(listed: list[dict[str, Any]], frame: pl.DataFrame, path: Path) -> list[Any]:
    import great_expectations as gx
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    try:
        suite = gx.ExpectationSuite(name=path.stem, expectations=listed)
    except Exception as error:
        raise InputError(f"is not a valid suite ({error})", file=path, fix="Correct it.") from None
    if all("column" in one["kwargs"] and "row_condition" not in one["kwargs"] for one in listed):
        frame = frame.select(name for name in frame.columns if name in {one["kwargs"]["column"] for one in listed})
    asset = context.data_sources.add_pandas("book").add_dataframe_asset("book")
    lives = frame.with_columns(pl.col(pl.Boolean).cast(pl.Float64)).to_pandas()
    return asset.add_batch_definition_whole_dataframe("all").get_batch({"dataframe": lives}).validate(suite).results


def _observed(result: Any) -> str:
    found = result.result
    if "unexpected_count" in found:
        return f"{found['unexpected_count']:,} of {found['element_count']:,} rows"
    if isinstance(value := found.get("observed_value"), int | float):
        return f"found {value:,.6g}"
    return "as expected" if result.success else str(value) if value is not None else "it could not be evaluated"
