"""Underwriting rules, which can only worsen an offer."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from qxflow.data.expressions import parse
from qxflow.data.inputs import sources
from qxflow.errors import InputError, suggest
from qxflow.study import Study
from qxflow.study.section import Section, load_section
from qxflow.study.underwriting import RiskClasses, Rule

STARTER_RULES = Path(__file__).with_name("starter_rules.yaml")
_BY_PLACE = {"second_best": 1, "second_worst": -2, "worst": -1}


class _RulesFile(Section):
    rules: tuple[Rule, ...]


def study_rules(study: Study, columns: pl.DataFrame) -> list[Rule]:
    """The study's rules, checked against its columns. Starter rules on columns that it lacks are left out."""
    rules: list[Rule] = []
    for entry in study.rules:
        for rule in [entry] if isinstance(entry, Rule) else load_section(STARTER_RULES, _RulesFile).rules:
            condition = parse(rule.when)
            if rule is not entry and not set(condition.columns) <= set(columns.columns) - set(study.protected):
                continue
            if protected := {*condition.columns, *sources(condition.columns, study.derived)} & set(study.protected):
                raise InputError(
                    f"The rule '{rule.when}' reads the protected column {protected.pop()}", fix="Remove it."
                )
            condition.compile(columns.schema, condition=True)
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
