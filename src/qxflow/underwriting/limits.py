"""The dictionary's limits, which hold with no rule written: values that earn no preferred class, or are referred."""

import functools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from qxflow.data import standard_place
from qxflow.dictionary import as_numbers
from qxflow.study import TIERS, InputSpec, Range, RiskClasses, Rule
from qxflow.underwriting.rules import Verdicts, best_ranks, condition_outside

_MOST_CONTRADICTED = 0.02
_MANY = 5  # diabetes alone can make three or four
_MANY_RULE = Rule(when=f"{_MANY} values are serious", reason=f"There are {_MANY} or more serious findings", refer=True)
_NO_OFFER = re.compile(r"declin|reject|refus|postpon|uninsurable", re.IGNORECASE)


@dataclass(frozen=True)
class Limit:
    """`rule` holds for the values of `column` from `start` up to, and not including, `stop`; None is open.

    `key` is the range that it comes from. A `nonsmoker` one holds only for those who say that they do not smoke.
    """

    column: str
    key: str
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

    @functools.cached_property
    def rules(self) -> list[Rule]:
        """Those that the verdicts are about."""
        return [*(limit.rule for limit in self.limits), _MANY_RULE]

    @functools.cached_property
    def _kinds(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array([one.key for one in self.limits], str), np.array([rule.refer for rule in self.rules])

    def _numbers(self, columns: pl.DataFrame, names: Sequence[str]) -> list[Any]:
        alone = columns.row(0, named=True) if len(columns) == 1 else {}  # a column at a time costs one life far more
        return [
            [alone[name]] if type(alone.get(name)) is float else as_numbers(self.known[name], columns[name])
            for name in names
        ]

    def apply(self, columns: pl.DataFrame, smoker: np.ndarray) -> Verdicts:
        names, places, ends, ranks = self._table
        keys, refers = self._kinds
        values = np.array(self._numbers(columns, names))
        values = values.reshape(len(names), len(smoker))[places].T
        fired = (values >= ends[:, 0]) & (values < ends[:, 1]) & ~(smoker[:, None] & (keys == "nonsmoker"))
        (life, limit), best = np.nonzero(fired), np.zeros(len(smoker), dtype=int)
        np.maximum.at(best, life, ranks[limit, smoker[life].astype(int)])
        fired = np.column_stack([fired, fired[:, keys == "serious"].sum(axis=1) >= _MANY])
        return Verdicts(best, fired @ refers, fired, np.zeros_like(fired))


def is_no_offer(name: str) -> bool:
    """Whether a class is a decline, by its name."""
    return bool(_NO_OFFER.search(name))


def serious_place(scale: Sequence[str]) -> int:
    """The third class, unless that is better than the standard one or more than one worse."""
    standard = standard_place(scale)
    return min(max(standard, 2), standard + 1, len(scale) - 1)


def _action(tier: str, classes: RiskClasses) -> dict[str, object]:
    """No limit declines anybody: where it would, it refers."""
    place = standard_place if tier == "standard" else serious_place
    names = {status: scale[place(scale)] for status, scale in zip(("nonsmoker", "smoker"), classes.scales, strict=True)}
    refer = tier == "refer" or any(map(is_no_offer, names.values()))
    return {"refer": True} if refer else {"best_class": names}


def _reason(entry: InputSpec, side: int, edge: float) -> str:
    if entry.answers:
        answers = {word: number for word, number in entry.answers.items() if (number >= edge) == (side > 0)}
        return (
            f"{entry.label}"
            if "yes" in answers or set(answers.values()) == {1}
            else f"{entry.label}: {' or '.join(answers)}"
        )
    amount = entry.amount(edge)
    return f"{entry.label} is {amount} or more" if side > 0 else f"{entry.label} is under {amount}"


def _limits_of(values: pl.Series, entry: InputSpec, classes: RiskClasses) -> Iterator[Limit]:
    """Each reaches only as far as a stricter one begins, so that one value fires one."""
    for side in (-1, 1):
        stricter = side * np.inf
        for tier in reversed(TIERS):
            edge = entry.ends(tier)[side > 0]
            if side * edge >= side * stricter:
                continue
            outside: Range = (None, edge) if side > 0 else (edge, None)
            if when := condition_outside(values, entry, outside):
                keys = {"when": when, "reason": _reason(entry, side, edge), **_action(tier, classes)}
                start, stop = (end if np.isfinite(end) else None for end in sorted([edge, stricter]))
                yield Limit(values.name, tier, start, stop, Rule.model_validate(keys))
            stricter = edge


def _sign_of_smoking(values: pl.Series, entry: InputSpec, nonsmoker: np.ndarray) -> Iterator[Limit]:
    """Only if the book's own non-smokers bear it out, as they would not if the column were about the past."""
    edge = entry.ends("nonsmoker")[1]
    if not (np.isfinite(edge) and nonsmoker.any() and (when := condition_outside(values, entry, (None, edge)))):
        return
    if (as_numbers(entry, values)[nonsmoker] >= edge).mean() <= _MOST_CONTRADICTED:
        reason = f"Declared a non-smoker, but: {_reason(entry, 1, edge)}"
        yield Limit(values.name, "nonsmoker", edge, None, Rule(when=when, reason=reason, refer=True))


def dictionary_limits(
    known: Mapping[str, InputSpec], classes: RiskClasses, columns: pl.DataFrame, nonsmoker: np.ndarray
) -> Limits:
    """`columns` are the training lives', and `nonsmoker` marks those known not to smoke."""
    limits = [
        limit
        for name, entry in known.items()
        for limit in (*_limits_of(columns[name], entry, classes), *_sign_of_smoking(columns[name], entry, nonsmoker))
    ]
    return Limits(known, limits, classes)
