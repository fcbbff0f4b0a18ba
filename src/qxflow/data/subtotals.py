"""Rows among grouped cells that add up other rows, and would count their deaths twice."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from qxflow.data.asides import PART_TOTAL, TOTAL
from qxflow.data.numbers import try_numbers
from qxflow.data.raw import RawTable
from qxflow.errors import InputError, describe_rows
from qxflow.study.data import DataSpec

_ALL = r"(?i)^\s*\(?(all|both|overall|combined|aggregate|alle|tous)\b[\w ]*\)?\s*$"
_ROUNDING = 0.002


def _times_the_rest(marked: np.ndarray, measures: list[np.ndarray]) -> bool:
    """Whether in each measure the marked rows add up to the others, once for each level of total."""
    if not marked.any() or marked.all():
        return False
    ratios = np.array([values[marked].sum() / rest for values in measures if (rest := values[~marked].sum()) > 0])
    times = np.round(ratios[0]) if len(ratios) else 0
    return bool(times >= 1 and (np.abs(ratios - times) <= _ROUNDING * times).all())


def _labels(table: RawTable, measures: set[str]) -> Iterator[tuple[pl.Series, np.ndarray, np.ndarray]]:
    """Each column with its rows that are called a total, and those that could be one: 'All', or blank."""
    for column in (column for column in table.frame if column.name not in measures):
        called, possible = np.zeros(len(table), dtype=bool), column.is_null().to_numpy()
        if column.dtype == pl.String:
            called = column.str.contains(f"{TOTAL}|{PART_TOTAL}").fill_null(False).to_numpy()
            possible = possible | column.str.contains(_ALL).fill_null(False).to_numpy()
        if not (called | possible).all():
            yield column, called, possible


def without_subtotals(table: RawTable, spec: DataSpec, filtered: set[str]) -> RawTable:
    """Such rows are left out, with a note, where the sums prove what they are.

    If their label is in one of the `filtered` columns, the study's filters are taken to choose among them.
    """
    try:
        given = [table.column(name or "") for name in (spec.exposure, spec.deaths)]
        measures = [try_numbers(table.on_trial(), values)[0].fill_null(0).to_numpy() for values in given]
    except InputError:
        return table  # it is told when the roles are read
    measured = {spec.mapped[role] for role in spec.mapped if "amount" in role} | {values.name for values in given}
    labels = [one for one in _labels(table, measured) if (one[1] | one[2]).any()]
    if not labels or any(
        one.name in filtered and one.filter(called | possible).count() for one, called, possible in labels
    ):
        return table
    every_called = np.logical_or.reduce([called for _, called, _ in labels])
    every = np.logical_or.reduce([called | possible for _, called, possible in labels])
    for marked in (every_called, every, *(every_called | possible for _, _, possible in labels)):
        # A few blank labels can add up to the rest by chance, but not in a file that has as many rows as this asks.
        if (every_called.any() or len(table) >= 6) and _times_the_rest(marked, measures):
            rows = describe_rows(table.rows[marked].tolist())
            table.note(
                f"Left out as totals, since their deaths and exposure add up to those of the other rows: {rows}."
            )
            return table.filter(~marked)
    for column, called, _ in labels:
        fix = f"Remove them; or leave them out with the `eligibility` filter not contains(`{column.name}`, 'total')."
        if (exact := called & column.cast(pl.String).str.contains(TOTAL).fill_null(False).to_numpy()).any():
            table.refuse(column, exact, "{} marks a total, which would count its deaths twice", fix)
        table.note_rows(column, pl.Series(called), f"{{}} was counted, but may be a total of other rows. {fix}")
    return table
