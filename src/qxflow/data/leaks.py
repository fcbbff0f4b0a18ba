"""Columns that give the outcome away, because they were recorded after issue."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from qxflow.data.book import Book
from qxflow.data.raw import fold_name

_MOST_LIVES, _FEWEST_DEATHS = 50_000, 20
_OUTCOME_WORDS = re.compile(
    r"(^|_)(cause|death|deaths|dead|died|deceased|dod|vital|survival|recur|recurrence|relapse|rtime|dtime|futime"
    r"|follow_?up|claim|lapse|lapsed|termination|term_date|exit)(_|$)"
)
_KNOWN_AT_ISSUE = re.compile(r"(^|_)(family|father|mother|parent|parents|sibling|history|prior|previous|benefit)(_|$)")


@dataclass(frozen=True)
class Leak:
    column: str
    reason: str


def likely_leaks(book: Book, columns: list[str] | None = None) -> list[Leak]:
    """Those of `columns`, by default the inputs, whose name or values follow the outcome too closely."""
    names = columns if columns is not None else [name for role, name in book.labels.items() if role != "age"]
    sample = book.filter(np.random.default_rng(0).random(len(book)) < _MOST_LIVES / len(book))
    found = []
    for name in names:
        reason = None if book.shape == "cells" else _by_values(sample.columns[name], sample.roles)
        key = re.sub(r"\W+", "_", fold_name(name))
        if reason is None and _OUTCOME_WORDS.search(key) and not _KNOWN_AT_ISSUE.search(key):
            reason = "its name says that it was recorded after issue"
        if reason:
            found.append(Leak(name, reason))
    return found


def _by_values(values: pl.Series, roles: pl.DataFrame) -> str | None:
    died, duration = roles["event"].fill_null(False).to_numpy(), roles["duration"].fill_null(0).to_numpy()
    if min(died.sum(), (~died).sum()) < _FEWEST_DEATHS or values.dtype.is_nested():
        return None
    present = values.is_not_null().to_numpy()
    if abs(present[died].mean() - present[~died].mean()) > 0.8:
        return f"it is filled in for {present[died].mean():.0%} of deaths and {present[~died].mean():.0%} of survivors"
    if values.n_unique() <= min(50, len(values) / 20):
        level = values.cast(pl.String).fill_null("\0").rank("dense").to_numpy()
        among_dead, among_living = (np.bincount(level[rows], minlength=52) / rows.sum() for rows in (died, ~died))
        return (
            "its values all but separate deaths from survivors"
            if np.abs(among_dead - among_living).sum() > 1.7
            else None
        )
    if not values.dtype.is_numeric() or min((present & died).sum(), (present & ~died).sum()) < _FEWEST_DEATHS:
        return None
    ranks, died = values.filter(present).rank().to_numpy(), died[present]
    if abs(ranks[died].mean() - ranks[~died].mean()) / len(ranks) > 0.47:
        return "its values all but separate deaths from survivors"
    # Among survivors follow-up is tied to the issue date, which is no leak; among deaths it is the outcome itself.
    times = pl.Series(duration[present][died]).rank().to_numpy()
    if np.ptp(ranks[died]) and np.ptp(times) and abs(np.corrcoef(ranks[died], times)[0, 1]) > 0.75:
        return "it follows the time of death"
    return None
