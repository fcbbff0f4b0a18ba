"""Underwriting rules, which can only worsen an offer."""

import keyword
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from qxflow.data import Book, sources
from qxflow.dictionary import Description, describe_inputs, entries_for
from qxflow.errors import InputError, suggest
from qxflow.formulas import parse
from qxflow.study import InputSpec, Range, RiskClasses, Rule

_BY_PLACE = {"second_best": 1, "second_worst": -2, "worst": -1}


def condition_outside(values: pl.Series, entry: InputSpec, outside: Range) -> str | None:
    """The formula for a value under the range's low end or from its high end; None if no answer is."""
    name, (low, high) = values.name, outside
    name = name if name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`"
    if values.dtype != pl.String:
        tests = [] if high is None else [f"{name} >= {high:.10g}"]
        tests += [] if low is None else [f"{name} < {low:.10g}"]
        return " or ".join(tests) or None
    low, high = -np.inf if low is None else low, np.inf if high is None else high
    words = [word for word, number in (entry.answers or {}).items() if not low <= number < high]
    return f"{name} in {words!r}" if words else None


def starter_columns(book: Book) -> Description:
    """The data's columns that have starter rules, whether or not they are inputs. None, unless the study asks."""
    study = book.study
    names = [
        name
        for name in (book.columns.columns if "starter" in study.rules else ())
        if any(entry and entry.starter for entry in entries_for(name, study.inputs)[:2])
        and not {name, *sources([name], study.derived)} & set(study.protected)
    ]
    return describe_inputs(book, names)


def _starter_rules(book: Book) -> list[Rule]:
    return [
        Rule(when=when, reason=one.reason, best_class=one.best_class, refer=not one.best_class, if_missing="refer")
        for column, entry in starter_columns(book).known.items()
        for one in entry.starter or ()
        if (when := condition_outside(book.columns[column], entry, one.outside))
    ]


def study_rules(book: Book) -> list[Rule]:
    """The study's rules, checked against its columns."""
    study, rules = book.study, list[Rule]()
    for entry in study.rules:
        for rule in [entry] if isinstance(entry, Rule) else _starter_rules(book):
            condition = parse(rule.when)
            if protected := {*condition.columns, *sources(condition.columns, study.derived)} & set(study.protected):
                raise InputError(
                    f"The rule '{rule.when}' reads the protected column {protected.pop()}", fix="Remove it."
                )
            condition.compile(book.columns.schema, condition=True)
            rules.append(rule)
    return rules


def best_ranks(rule: Rule, classes: RiskClasses) -> list[int]:
    """The best place still open on each scale. A class of the other scale stands for the one as far from the worst."""
    ranks = []
    for status, scale, other in zip(("nonsmoker", "smoker"), classes.scales, classes.scales[::-1], strict=True):
        stated: dict[Any, str | None] = (
            dict(rule.best_class.items()) if isinstance(rule.best_class, dict) else {status: rule.best_class}
        )
        name = stated.get(status)
        if name is None or name in scale:
            ranks.append(0 if name is None else scale.index(name))
            continue
        if name not in other and name not in _BY_PLACE:
            fix = suggest(name, [*scale, *other, *_BY_PLACE])
            raise InputError(f"The rule '{rule.when}' names '{name}', which is no class", fix=fix)
        place = other.index(name) - len(other) if name in other else _BY_PLACE[name]
        ranks.append(min(place, len(scale) - 1) if place >= 0 else max(len(scale) + place, 0))
    return ranks


@dataclass(frozen=True)
class Verdicts:
    """For each life: the best place still open, whether it is referred, and which rules fired or could not be told."""

    best_rank: np.ndarray
    referred: np.ndarray
    fired: np.ndarray
    undecided: np.ndarray


def apply_rules(rules: Sequence[Rule], classes: RiskClasses, columns: pl.DataFrame, smoker: np.ndarray) -> Verdicts:
    """Where a missing value leaves a condition undecided, the rule's `if_missing` says what happens."""
    best, referred = np.zeros(len(smoker), dtype=int), np.zeros(len(smoker), dtype=bool)
    states, schema = np.zeros((len(smoker), len(rules))), columns.schema if rules else {}
    if rules:
        tests = [
            parse(rule.when).compile(schema, True).cast(pl.Float64).alias(f"\0{n}") for n, rule in enumerate(rules)
        ]
        states = columns.with_columns(tests)[:, columns.width :].to_numpy()
    fired, undecided = states == 1, np.isnan(states)
    for place, rule in enumerate(rules):
        applies = fired[:, place] | (undecided[:, place] & (rule.if_missing == "apply"))
        best = np.maximum(best, applies * np.array(best_ranks(rule, classes))[smoker.astype(int)])
        fired[:, place] = applies | (undecided[:, place] & (rule.if_missing == "refer"))
        referred |= fired[:, place] & (rule.refer | ~applies)
    return Verdicts(best, referred, fired, undecided)
