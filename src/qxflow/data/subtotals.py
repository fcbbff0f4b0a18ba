"""Rows among grouped cells that add up other rows, and would count their deaths twice."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from qxflow.errors import InputError, describe_rows
from qxflow.files import PART_TOTAL, TOTAL, RawTable, match_name, try_numbers
from qxflow.study import DataSpec

_ALL = r"(?i)^\s*(\*|\(?(all|any|both|overall|combined|aggregate|unisex|unismoke|alle|tous|ensemble)\b[\w ]*\)?)\s*$"
_ROUNDING, _SUPPRESSED, _MOST_LEVELS = 0.002, 0.1, 30


@dataclass(frozen=True)
class _Label:
    """A column, with its rows that are `called` a total, and those that could be one: 'All', or blank."""

    column: pl.Series
    called: np.ndarray
    possible: np.ndarray


@dataclass(frozen=True)
class Subtotals:
    """`proven` marks the rows whose label and sums show them to be totals.

    `are_filtered` says that the study's filters read that label, and so may choose between them and the others.
    """

    table: RawTable
    labels: list[_Label]
    exposure: np.ndarray
    deaths: np.ndarray
    proven: np.ndarray
    are_filtered: bool

    def to_keep(self, among: np.ndarray) -> np.ndarray:
        """Those `among` that are no totals of the others. A note tells of the rest, and of any doubt."""
        table, totals = self.table, self.proven & among
        if totals.any() and (among & ~totals).any():
            rows = describe_rows(table.rows[totals].tolist())
            table.note(f"Left out as totals, since their exposure and deaths add up those of other rows: {rows}.")
            return among & ~totals
        if not totals.any():
            for label in self.labels:
                self._doubt(label, among)
            if table.frame.filter(among).is_duplicated().mean() == 1 and self.deaths[among].std() > 0:
                table.note("Every row is in the file more than once, and each copy was counted.")
        return among

    def _doubt(self, label: _Label, among: np.ndarray) -> None:
        column, called = label.column, label.called & among
        if match_name(column.name, self.table.options.categorical):
            return
        real = "If it is a category like the others, list the column under `data.categorical`."
        if called.any() and (rest := self.exposure[among & ~called].sum()):
            fix = f"{real} If not, remove them, or add the `eligibility` filter not contains(`{column.name}`, 'total')."
            exact = called & column.str.contains(TOTAL).fill_null(False).to_numpy()
            if self.exposure[exact].sum() > 0.9 * rest:
                self.table.refuse(column, exact, "{} marks a total, which would count its deaths twice", fix)
            self.table.note_rows(column, pl.Series(called), f"{{}} was counted, but may be a total of others. {fix}")
        elif column.dtype == pl.String and 2 < len(levels := column.filter(among).unique().sort()) <= _MOST_LEVELS:
            for rows in (column.eq_missing(level).to_numpy() & among for level in levels):
                if _adds_up(rows[among], self.exposure[among], self.deaths[among], once=True):
                    doubt = (
                        "{} was counted, but has as much exposure and as many deaths as all the others, as a total has."
                    )
                    self.table.note_rows(column, pl.Series(rows), f"{doubt} If it is one, filter it out. {real}")


def _adds_up(marked: np.ndarray, exposure: np.ndarray, deaths: np.ndarray, once: bool = False) -> bool:
    """Whether the marked rows add up to the others, once for each level of total. Small counts can be suppressed."""
    if not marked.any() or not (rest := exposure[~marked].sum()) > 0:
        return False
    times = np.round(ratio := exposure[marked].sum() / rest)
    due = times * deaths[~marked].sum()
    close = abs(ratio - times) <= _ROUNDING * times and abs(deaths[marked].sum() - due) <= _SUPPRESSED * due
    return bool(close and (times == 1 or (times > 1 and not once)))


def _cover_the_same(marked: np.ndarray, keys: list[_Label]) -> bool:
    """Whether the marked rows' ages, sexes and so on are those of other rows, as a total's must be."""
    own = [(key.column.filter(marked & ~key.called & ~key.possible), key.column.filter(~marked)) for key in keys]
    return all(values.is_in(others.implode()).all() for values, others in own)


def _labels(table: RawTable, measures: set[str]) -> Iterator[_Label]:
    for column in (column for column in table.frame if column.name not in measures):
        called, possible = np.zeros(len(table), dtype=bool), column.is_null().to_numpy()
        if column.dtype == pl.String:
            called = column.str.contains(f"{TOTAL}|{PART_TOTAL}").fill_null(False).to_numpy()
            possible = possible | column.str.contains(_ALL).fill_null(False).to_numpy()
        if not (called | possible).all():
            yield _Label(column, called, possible)


def find_subtotals(table: RawTable, spec: DataSpec, filtered: set[str]) -> Subtotals | None:
    """`filtered` are the columns that the study's filters read. None if exposure or deaths cannot be read."""
    try:
        given = [table.column(name or "") for name in (spec.exposure, spec.deaths)]
        exposure, deaths = (try_numbers(table.on_trial(), values)[0].fill_null(0).to_numpy() for values in given)
    except InputError:
        return None
    measures = {name for name in table.frame.columns if match_name(name, spec.totals())}
    labels, none = list(_labels(table, measures)), np.zeros(len(table), dtype=bool)
    called = np.logical_or.reduce([none, *(label.called for label in labels)])
    possible = [called | label.possible for label in labels if label.possible.any()]
    # A blank label can add up to the rest by chance in a file of a few rows.
    tried = [
        called,
        *([np.logical_or.reduce(possible), *possible] if possible and (len(table) >= 6 or called.any()) else []),
    ]
    roles = [name for role, name in spec.mapped.items() if role != "id"]
    keys = [label for label in labels if match_name(label.column.name, roles)]
    proven = next((one for one in tried if _adds_up(one, exposure, deaths) and _cover_the_same(one, keys)), none)
    marking = (one for one in labels if one.column.filter(proven & (one.called | one.possible)).count())
    return Subtotals(table, labels, exposure, deaths, proven, any(one.column.name in filtered for one in marking))
