"""Reasons to doubt a book before any fit, and a model after it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from qxflow import metrics
from qxflow.bundle import dictionary_warnings
from qxflow.data import COHORT_INPUTS, Book, Leak, as_outcome, declared_at_issue, examine_inputs, has_unmapped_people
from qxflow.files import fold_name
from qxflow.metrics import Estimate
from qxflow.models import MortalityModel
from qxflow.training.candidates import risk_of

PLAUSIBLE_C = 0.85
"""Full medical evidence gives a same-age C of about 0.75 in a general population, and tumour staging about the same."""

_GROSS_AE, _CLEAR_AE = 4 / 3, 1.1
_DEATHS_TRIED, _SURVIVORS_TRIED, _MOST_NAMED = 1500, 4500, 6


@dataclass(frozen=True)
class CheckedBook:
    """The eligible lives, with the results of validation. `repeats` says that rows look like one unmapped person."""

    book: Book
    checks: pl.DataFrame
    warnings: tuple[str, ...]
    leaking: tuple[Leak, ...]
    repeats: bool

    @property
    def leaks(self) -> tuple[str, ...]:
        """The warning for each of `leaking`."""
        return tuple(map(str, self.leaking))


def review(book: Book, checks: pl.DataFrame, warnings: Sequence[str] = ()) -> CheckedBook:
    leaks, doubts = examine_inputs(book)
    every = dict.fromkeys([*book.notes, *warnings, *doubts, *dictionary_warnings(book)])
    return CheckedBook(book, checks, tuple(every), tuple(leaks), has_unmapped_people(book))


def grossly_off(ae: Estimate) -> bool:
    """Whether deaths are a third more, or a quarter fewer, than a model expects, and that cannot be chance."""
    return (ae.value >= _GROSS_AE and ae.lower > _CLEAR_AE) or (ae.value <= 1 / _GROSS_AE and ae.upper < 1 / _CLEAR_AE)


def leaks_behind(model: MortalityModel, same_age_c: Estimate | None, book: Book) -> list[Leak]:
    """If the model's C on lives that it had not seen is implausibly high, the inputs that it rests on.

    They are those that cost it most when shuffled. Any that the study vouches for are left out.
    """
    if same_age_c is None or not same_age_c.lower > PLAUSIBLE_C:
        return []
    random, died = np.random.default_rng([book.study.seed, *b"leaks"]), book.roles["event"].to_numpy()
    chance = np.where(died, _DEATHS_TRIED / died.sum(), _SURVIVORS_TRIED / max((~died).sum(), 1))
    lives = book.filter(random.random(len(book)) < chance)
    matrix, outcome, cohort = model.encode(lives.inputs()), as_outcome(lives.outcome()), metrics.cohorts(lives.roles, 1)

    def concordance(shuffled: int | None) -> float:
        changed = matrix.copy(order="F")
        if shuffled is not None:
            changed[:, shuffled] = random.permutation(matrix[:, shuffled])
        return metrics.within_cohort_c(outcome, risk_of(model.hazards_of(changed, 10)), cohort).value

    whole = concordance(None)
    costs = {name: whole - concordance(place) for place, name in enumerate(model.inputs_) if name not in COHORT_INPUTS}
    ranked = sorted(costs, key=costs.__getitem__, reverse=True)[:_MOST_NAMED]
    behind = [book.labels[name] for name in ranked if costs[name] >= costs[ranked[0]] / 4]
    declared = declared_at_issue(book)
    listed = ", ".join(f"'{name}'" for name in behind)
    reason = f"a same-age C of {same_age_c.value:.3f} is more than evidence at issue gives, and it rests on {listed}"
    return [Leak(name, reason) for name in behind if fold_name(name) not in declared]
