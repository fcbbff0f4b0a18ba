"""Where the data pulls against the dictionary: abnormal values that go with less risk than they are given."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from qxflow.data import Book, as_outcome
from qxflow.dictionary import as_numbers
from qxflow.metrics import Tally, expected_from
from qxflow.models import MortalityModel, debits_of
from qxflow.study import InputSpec

_LEAST_FALL, _LEVEL = 0.1, 0.005
_SCHEMA = {
    **dict.fromkeys(("input", "label", "values"), pl.String),
    "lives": pl.Int64,
    **dict.fromkeys(("deaths", "ae", "ae_lower", "ae_upper", "fall"), pl.Float64),
    "levelled": pl.Boolean,
}


def _falls(model: MortalityModel, labels: Mapping[str, str]) -> dict[tuple[str, int], float]:
    """For each end of a column, the most that the model's own hazard falls on the way out from the normal range."""
    if (debits := debits_of(model)) is None:
        return {}
    falls = -np.expm1(debits.unheld - np.maximum.accumulate(debits.unheld.clip(min=0), axis=1)).min(axis=1)
    ends = zip(debits.places, debits.sides, falls, strict=True)
    return {(labels[model.inputs_[place]], int(side)): float(fall) for place, side, fall in ends}


def _abnormal(entry: InputSpec, side: int) -> str:
    bound = entry.ends("normal")[side > 0]
    worse = [word for word, number in (entry.answers or {}).items() if side * number > side * bound]
    return ", ".join(worse) or f"{'over' if side > 0 else 'under'} {entry.amount(bound)}"


def find_pulls(model: MortalityModel, book: Book, hazards: np.ndarray, known: Mapping[str, InputSpec]) -> pl.DataFrame:
    """Ends of inputs whose lives die clearly less than `hazards`, from fits that did not see them, expect; or where the
    model left alone would let the risk `fall` by a tenth; or that were `levelled` because it would.
    """
    outcome, falls = as_outcome(book.outcome()), _falls(model, book.labels)
    tally, lines = Tally.of(outcome, expected_from(hazards, outcome)), []
    levelled = {(book.labels[model.inputs_[int(place)]], 1) for place in model.levelled_[:, 0]}
    for name in (name for name in book.labels.values() if name in known):
        entry = known[name]
        for side in entry.worse_sides:
            bound, fall = entry.ends("normal")[side > 0], falls.get((name, side), 0.0)
            if not (rows := side * as_numbers(entry, book.columns[name]) > side * bound).any():
                continue
            ae = tally[rows].ae()
            against = fall > _LEAST_FALL and not ae.lower > 1
            if against or (ae.value < 1 and tally[rows].p_value() < _LEVEL) or (name, side) in levelled:
                about = (name, entry.label, _abnormal(entry, side), int(rows.sum()), ae.deaths)
                lines.append((*about, ae.value, ae.lower, ae.upper, fall, (name, side) in levelled))
    return pl.DataFrame(lines, schema=_SCHEMA, orient="row").sort("ae")
