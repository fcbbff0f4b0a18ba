"""Gaps in what nearly every training life gave. Where the answer could change the offer, it is asked for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from qxflow.bundle.applicants import Applicants
from qxflow.bundle.guards import gaps_in
from qxflow.bundle.schema import Field

_ROWS_A_TRY = 20_000

Answers = Mapping[str, pl.Series]
Try = Callable[[np.ndarray, Answers], tuple[np.ndarray, np.ndarray]]
"""For some rows with these fields filled in: a number that stands for each one's offer, and its hazard."""


def usual_gaps(fields: Sequence[Field], applicants: Applicants) -> dict[Field, np.ndarray]:
    """For each usual field that has gaps, which rows they are in."""
    columns = ((field, applicants.columns[field.name]) for field in fields if field.usual)
    return {field: gaps_in(column) for field, column in columns if column.has_nulls()}


def typical_answers(gaps: Mapping[Field, np.ndarray], applicants: Applicants, rows: np.ndarray) -> Answers:
    known = [field for field in gaps if field.kind != "date" and field.example is not None]
    return {one.name: _filled(applicants.columns[one.name], rows, [one.example], gaps[one][rows] - 1) for one in known}


def _filled(column: pl.Series, rows: np.ndarray, answers: Sequence[Any], picks: np.ndarray) -> pl.Series:
    """These rows with these places in the `answers`, −1 leaving a value as it is."""
    pool = pl.Series(column.name, answers, pl.String if column.dtype == pl.String else pl.Float64)
    return pool.append(column.cast(pool.dtype))[np.where(picks < 0, rows + len(answers), picks)]


def answer_matters(
    gaps: Mapping[Field, np.ndarray], applicants: Applicants, offer: np.ndarray, settled: np.ndarray, tried: Try
) -> np.ndarray:
    """Whether some answer to its gaps would give each life another `offer`. Rows that are `settled` are not tried.

    Each gap gets each of its field's answers in turn; then all get their riskiest at once, and all their safest.
    """
    matters = np.zeros(len(offer), dtype=bool)
    for field, blank in gaps.items():
        matters |= blank & (not field.answers)
    undecided = ~matters & ~settled
    open_gaps = {field: rows for field, blank in gaps.items() if len(rows := np.flatnonzero(blank & undecided))}
    if open_gaps:
        trial = _Trial(open_gaps, applicants, offer, tried, matters)
        trial.all_at_once(trial.one_at_a_time())
    return matters


@dataclass(frozen=True)
class _Trial:
    """`gaps` has the rows in which each field is blank. A row whose offer changes is marked in `matters`."""

    gaps: Mapping[Field, np.ndarray]
    applicants: Applicants
    offer: np.ndarray
    tried: Try
    matters: np.ndarray

    def _attempt(self, rows: np.ndarray, picks: Mapping[Field, np.ndarray]) -> np.ndarray:
        """Try the rows with these places in each field's answers. Gives the hazards."""
        answers = {
            field.name: _filled(self.applicants.columns[field.name], rows, field.answers, pick)
            for field, pick in picks.items()
        }
        offers, hazards = self.tried(rows, answers)
        self.matters[rows[offers != self.offer[rows]]] = True
        return hazards

    def one_at_a_time(self) -> dict[Field, np.ndarray]:
        """Gives each field's hazards, shape (its blank rows, its answers)."""
        gaps = self.gaps
        # A try for each field, blank row and answer.
        row = np.concatenate([rows.repeat(len(field.answers)) for field, rows in gaps.items()])
        answer = np.concatenate([np.tile(np.arange(len(field.answers)), len(rows)) for field, rows in gaps.items()])
        which = np.arange(len(gaps)).repeat([len(rows) * len(field.answers) for field, rows in gaps.items()])
        hazard = np.zeros(len(row))
        for part in np.array_split(np.arange(len(row)), len(row) // _ROWS_A_TRY + 1):
            if len(part := part[~self.matters[row[part]]]):
                picks = {field: np.where(which[part] == place, answer[part], -1) for place, field in enumerate(gaps)}
                hazard[part] = self._attempt(row[part], picks)
        return {field: hazard[which == place].reshape(-1, len(field.answers)) for place, field in enumerate(gaps)}

    def all_at_once(self, hazards: Mapping[Field, np.ndarray]) -> None:
        blanks = np.bincount(np.concatenate(list(self.gaps.values())), minlength=len(self.offer))
        several = np.flatnonzero((blanks > 1) & ~self.matters)
        for extreme in (np.argmin, np.argmax) if len(several) else ():
            picks = {field: np.full(len(self.offer), -1) for field in self.gaps}
            for field, rows in self.gaps.items():
                picks[field][rows] = extreme(hazards[field], axis=1)
            self._attempt(several, {field: pick[several] for field, pick in picks.items()})
