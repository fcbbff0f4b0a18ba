"""Columns that give the outcome away, because they were recorded after issue."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from qxflow.data.book import Book
from qxflow.data.leak_signs import (
    FEWEST_DEATHS,
    SIGNS,
    Evidence,
    goes_with_death,
    marks_the_dead,
    marks_the_immortal,
    timing_pairs,
)
from qxflow.errors import InputError, suggest
from qxflow.files import fold_name, snake_name

_MOST_LIVES, _DOUBTFUL_RATIO, _DOUBTFUL_LEVEL = 100_000, 8, 0.02
_OUTCOME_WORDS = re.compile(
    r"(^|_)(cause|death|deaths|dead|died|deceased|dod|vital|survival|recur|recurrence|relapse|rtime|dtime|futime"
    r"|follow_?up|claim|lapse|lapsed|surrender|surrendered|termination|term_date|exit|paid|to_date)(_|$)"
)
_KNOWN_AT_ISSUE = re.compile(
    r"(^|_)(family|father|mother|parent|parents|sibling|history|prior|previous|benefit|rider|cover|option)(_|$)"
)
_REMEDY = "If it was not known at issue, remove it from the study; if it was, list it under `known_at_issue`."


@dataclass(frozen=True)
class Leak:
    column: str
    reason: str

    def __str__(self) -> str:
        return f"The input '{self.column}' probably leaks the outcome: {self.reason}. {_REMEDY}"


def declared_at_issue(book: Book) -> set[str]:
    """The columns that the study vouches for, as `fold_name` gives them."""
    known = {fold_name(name) for name in book.columns.columns}
    for name in book.study.known_at_issue:
        if fold_name(name) not in known:
            problem = f"`known_at_issue` names '{name}', which is no column"
            raise InputError(problem, file=book.source, fix=suggest(name, book.columns.columns))
    return {fold_name(name) for name in book.study.known_at_issue}


def named_like_an_outcome(name: str) -> bool:
    return bool(_OUTCOME_WORDS.search(snake_name(name)) and not _KNOWN_AT_ISSUE.search(snake_name(name)))


def _suspects(book: Book, columns: list[str] | None) -> list[str]:
    declared = declared_at_issue(book)
    names = columns if columns is not None else [name for role, name in book.labels.items() if role != "age"]
    return [name for name in names if fold_name(name) not in declared and not book.columns[name].dtype.is_nested()]


def _examined(book: Book) -> tuple[Book, Evidence]:
    sample = book.filter(np.random.default_rng(list(b"leaks")).random(len(book)) < _MOST_LIVES / len(book))
    return sample, Evidence(sample)


def likely_leaks(book: Book, columns: list[str] | None = None) -> list[Leak]:
    """Those of `columns`, by default the inputs, whose values follow the outcome too closely, alone or in pairs.

    A name like an outcome's is no proof, but it lowers the evidence needed. `known_at_issue` columns are not examined.
    """
    return _leaks_among(_suspects(book, columns), *_examined(book))


def examine_inputs(book: Book) -> tuple[list[Leak], list[str]]:
    """The inputs' `likely_leaks`, and a warning for each other input that could be one."""
    names, (sample, facts) = _suspects(book, None), _examined(book)
    leaks = _leaks_among(names, sample, facts)
    cleared = [name for name in names if name not in {leak.column for leak in leaks}]
    return leaks, _doubts_about(cleared, sample, facts)


def _leaks_among(names: list[str], sample: Book, facts: Evidence) -> list[Leak]:
    if facts.deaths.sum() < FEWEST_DEATHS:
        return []
    reasons: dict[str, str] = {}
    for name in names:
        values = sample.columns[name]
        reason = next(filter(None, (sign(values, facts) for sign in SIGNS)), None)
        if reason is None and named_like_an_outcome(name) and goes_with_death(values, facts):
            reason = "its name is that of an outcome, and its values go closely with death"
        reasons |= {name: reason} if reason else {}
    mapped = sample.study.data.mapped
    known = {name: sample.roles[role] for role, name in mapped.items() if role in ("age", "issue_year")}
    # A column that is vouched for can still be the half of a pair.
    others = [name for name in (*names, *sample.labels.values()) if name not in reasons and name in sample.columns]
    numbers = {name: sample.columns[name] for name in others if sample.columns[name].dtype.is_numeric()}
    for pair in timing_pairs(pl.DataFrame(numbers | known), facts):
        for name, partner in (pair, pair[::-1]):
            if name in names and name not in known:
                reasons.setdefault(name, f"together with '{partner}' it gives the time of death")
    return [Leak(name, reasons[name]) for name in names if name in reasons]


def _doubts_about(names: list[str], sample: Book, facts: Evidence) -> list[str]:
    """A warning for each input that could be a leak, by its name or by the strength of one of its values."""
    found = []
    for name in names:
        values = sample.columns[name]
        sign = facts.deaths.sum() >= FEWEST_DEATHS and (
            marks_the_dead(values, facts, _DOUBTFUL_RATIO) or marks_the_immortal(values, facts, _DOUBTFUL_LEVEL)
        )
        if sign:
            found.append(f"The input '{name}' is unusually strong: {sign}. {_REMEDY}")
        elif named_like_an_outcome(name):
            found.append(
                f"The input '{name}' is named like an outcome, though its values do not show it to be one. {_REMEDY}"
            )
    return found
