"""Calling Great Expectations."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from qxflow.errors import InputError
from qxflow.memory import release_memory

_CELLS_A_RUN = 6_000_000
_ROWS_SHOWN = 5
_CONDITION_KEYS = ("row_condition", "condition_parser")


@dataclass(frozen=True)
class Check:
    """What an expectation found. `rows` are the first at fault. One that met no rows has not `passed`."""

    kind: str
    arguments: dict[str, Any]
    meta: dict[str, Any]
    severity: str
    passed: bool
    observed: str
    rows: list[int]
    met_rows: bool = True
    was_evaluated: bool = True
    excused: bool = False

    @property
    def stops(self) -> bool:
        return self.severity == "critical" and not self.passed and self.met_rows and not self.excused

    def on(self, view: str) -> "Check":
        return replace(self, observed=f"{self.observed}, {view}")

    def as_a_warning(self, why: str) -> "Check":
        return replace(self, observed=f"{self.observed}; {why}", excused=True)


def run_checks(listed: list[dict[str, Any]], frame: pl.DataFrame, rows: np.ndarray, suite: Path) -> list[Check]:
    """A few expectations at a time on a large book, since each run holds a pandas copy of its columns."""
    size, checks = max(_CELLS_A_RUN // len(rows), 1), list[Check]()
    for start in range(0, len(listed), size):
        checks += (_check(one, frame, rows, suite) for one in _run(listed[start : start + size], frame, suite))
        release_memory(len(frame))
    return checks


@contextmanager
def _quietly() -> Iterator[None]:
    """Great Expectations warns of its own affairs, and on import sends everyone's warnings to the log for good."""
    captured = warnings.showwarning.__module__ == logging.__name__
    with warnings.catch_warnings(action="ignore"):
        try:
            yield
        finally:
            logging.captureWarnings(captured)


@_quietly()
def load_library() -> Any:
    import great_expectations
    from great_expectations.execution_engine import pandas_execution_engine

    pandas_execution_engine.HASH_THRESHOLD = 0  # it would take a fingerprint of each frame, which nothing here reads
    return great_expectations


@_quietly()
def _run(listed: list[dict[str, Any]], frame: pl.DataFrame, path: Path) -> list[Any]:
    gx = load_library()
    from great_expectations.data_context.types.base import ProgressBarsConfig

    for name in ("great_expectations", ProgressBarsConfig.__module__):  # the second sets a level of its own
        logging.getLogger(name).setLevel(logging.CRITICAL)
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    try:
        suite = gx.ExpectationSuite(name=path.stem, expectations=listed)
    except Exception as error:
        raise InputError(f"is not a valid suite ({error})", file=path, fix="Correct it.") from None
    if all("column" in one["kwargs"] and "row_condition" not in one["kwargs"] for one in listed):
        frame = frame.select(name for name in frame.columns if name in {one["kwargs"]["column"] for one in listed})
    asset = context.data_sources.add_pandas("book").add_dataframe_asset("book")
    batch = asset.add_batch_definition_whole_dataframe("all").get_batch({"dataframe": frame.to_pandas()})
    return batch.validate(suite).results


def _check(result: Any, frame: pl.DataFrame, rows: np.ndarray, suite: Path) -> Check:
    config, found = result.expectation_config, result.result
    evaluated = bool(result.success or found)
    met = not evaluated or _met_rows(config, found, frame, suite)
    faulty = rows[found.get("partial_unexpected_index_list", [])[:_ROWS_SHOWN]].tolist()
    observed = _observed(result) if met else "it met no values"
    about = (config.type, dict(config.kwargs), config.meta or {}, config.severity.value)
    return Check(*about, bool(result.success) and met, observed, faulty, met, evaluated)


def _met_rows(config: Any, found: dict[str, Any], frame: pl.DataFrame, suite: Path) -> bool:
    """Great Expectations passes a column of gaps, and a condition that no row meets."""
    if "element_count" in found:
        return bool(found["element_count"] > (found.get("missing_count") or 0))
    column = config.kwargs.get("column")
    if column not in frame.columns or any(word in config.type for word in ("exist", "null", "type", "count")):
        return True
    if not config.kwargs.get("row_condition"):
        return frame[column].count() > 0
    condition = {key: config.kwargs[key] for key in _CONDITION_KEYS if key in config.kwargs}
    probe = {"type": "expect_column_values_to_not_be_null", "kwargs": {"column": column, **condition}}
    counts = _run([probe], frame, suite)[0].result
    return bool(counts["element_count"] > counts["unexpected_count"])


def _observed(result: Any) -> str:
    found = result.result
    if "to_exist" in result.expectation_config.type and not result.success:
        return "there is no such column"
    if "unexpected_count" in found:
        return f"{found['unexpected_count']:,} of {found['element_count']:,} rows"
    if isinstance(value := found.get("observed_value"), int | float):
        return f"found {value:,.6g}"
    return "as expected" if result.success else str(value) if value is not None else "it could not be evaluated"
