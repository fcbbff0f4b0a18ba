"""The dictionary's limits, which hold with no rule written: values that earn no preferred class, or are referred."""

import functools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from qxflow.dictionary import as_numbers
from qxflow.study.inputs import InputSpec, Range
from qxflow.study.underwriting import RiskClasses, Rule
from qxflow.underwriting.classes import standard_place
from qxflow.underwriting.rules import Verdicts, best_ranks, condition_outside

TIERS = ("standard", "serious", "refer")
_NO_OFFER = re.compile(r"declin|reject|refus|postpon|uninsurable", re.IGNORECASE)


@dataclass(frozen=True)
class Limit:
    """`rule` holds for the values of `column` from `start` up to, and not including, `stop`; None is open."""

    column: str
    start: float | None
    stop: float | None
    rule: Rule


@dataclass(frozen=True)
class Limits:
    """`known` is the dictionary's entry for each column, in that column's unit."""

    known: Mapping[str, InputSpec]
    limits: Sequence[Limit]
    classes: RiskClasses

    @functools.cached_property
    def _table(self) -> tuple[list[str], np.ndarray, np.ndarray, np.ndarray]:
        names = list(dict.fromkeys(limit.column for limit in self.limits))
        places = np.array([names.index(limit.column) for limit in self.limits], dtype=int)
        ends = np.array([(limit.start, limit.stop) for limit in self.limits], dtype=float).reshape(-1, 2)
        ranks = np.array([best_ranks(limit.rule, self.classes) for limit in self.limits], dtype=int).reshape(-1, 2)
        return names, places, np.where(np.isnan(ends), [-np.inf, np.inf], ends), ranks

    def apply(self, columns: pl.DataFrame, smoker: np.ndarray) -> Verdicts:
        names, places, ends, ranks = self._table
        values = np.array([as_numbers(self.known[name], columns[name]) for name in names]).reshape(
            len(names), len(smoker)
        )
        fired = ((values[places] >= ends[:, :1]) & (values[places] < ends[:, 1:])).T
        life, limit = np.nonzero(fired)
        best = np.zeros(len(smoker), dtype=int)
        np.maximum.at(best, life, ranks[limit, smoker[life].astype(int)])
        refers = np.array([one.rule.refer for one in self.limits], dtype=bool)
        return Verdicts(best, fired @ refers, fired, np.zeros_like(fired))


def serious_place(scale: Sequence[str]) -> int:
    """The third class, unless that is better than the standard one or more than one worse."""
    standard = standard_place(scale)
    return min(max(standard, 2), standard + 1, len(scale) - 1)


def _action(tier: str, classes: RiskClasses) -> dict[str, object]:
    """No limit declines anybody: where it would, it refers."""
    place = standard_place if tier == "standard" else serious_place
    names = {status: scale[place(scale)] for status, scale in zip(("nonsmoker", "smoker"), classes.scales, strict=True)}
    refer = tier == "refer" or any(_NO_OFFER.search(name) for name in names.values())
    return {"refer": True} if refer else {"best_class": names}


def _reason(entry: InputSpec, side: int, edge: float) -> str:
    if entry.answers:
        answers = [word for word, number in entry.answers.items() if (number >= edge) == (side > 0)]
        return f"{entry.label}" if set(answers) <= {"yes", "1"} else f"{entry.label}: {' or '.join(answers)}"
    amount = entry.amount(edge)
    return f"{entry.label} is {amount} or more" if side > 0 else f"{entry.label} is under {amount}"


def _limits_of(column: str, entry: InputSpec, classes: RiskClasses, is_text: bool) -> Iterator[Limit]:
    """Each reaches only as far as a stricter one begins, so that one value fires one."""
    for side in (-1, 1):
        stricter = side * np.inf
        for tier in reversed(TIERS):
            edge = entry.ends(tier)[side > 0]
            if side * edge >= side * stricter:
                continue
            outside: Range = (None, edge) if side > 0 else (edge, None)
            if when := condition_outside(column, entry, outside, is_text):
                rule = Rule.model_validate(
                    {"when": when, "reason": _reason(entry, side, edge), **_action(tier, classes)}
                )
                start, stop = (end if np.isfinite(end) else None for end in sorted([edge, stricter]))
                yield Limit(column, start, stop, rule)
            stricter = edge


def dictionary_limits(known: Mapping[str, InputSpec], classes: RiskClasses, columns: pl.DataFrame) -> Limits:
    limits = [
        limit
        for column, entry in known.items()
        for limit in _limits_of(column, entry, classes, columns[column].dtype == pl.String)
    ]
    return Limits(known, limits, classes)
