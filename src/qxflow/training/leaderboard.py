"""Judging candidates on the same lives, and choosing the best by out-of-fold likelihood."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from qxflow import metrics
from qxflow.data import Book, Leak, as_outcome, whole_people
from qxflow.metrics import Estimate
from qxflow.models import BASELINE
from qxflow.parallel import at_once, side_by_side
from qxflow.replay import relative_out_of_fold
from qxflow.training.candidates import Candidate, risk_of
from qxflow.training.chance import chance_share
from qxflow.training.suspicion import leaks_behind
from qxflow.tuning import Design, out_of_time_mask


@dataclass(frozen=True)
class Scores:
    """A model's measures on some lives. Grouped cells have no concordance. `ae` is against the model itself."""

    lives: int
    deaths: float
    log_likelihood: float
    ae: Estimate
    c_index: Estimate | None
    within_cohort_c: Estimate | None
    same_age_c: Estimate | None


@dataclass(frozen=True)
class Standing:
    """A line of the leaderboard. Each gap is this model less the best, paired by life; the best has none.

    `noise` is the share of the variance of its out-of-fold ranking that is due to chance in its training deaths.
    """

    candidate: Candidate
    validation: Scores
    train: Scores
    likelihood_gap: Estimate | None
    within_cohort_gap: Estimate | None
    same_age_gap: Estimate | None
    noise: float


@dataclass(frozen=True)
class Leaderboard:
    """`standings` run from the highest likelihood down. `best` is never the baseline unless only it was asked for.

    `leaks` are the inputs behind an implausibly high C, and `fold` says which fit predicted each row.
    """

    standings: list[Standing]
    best: Standing
    holdout: Scores | None
    out_of_time: Scores | None
    failures: Mapping[str, str]
    leaks: Sequence[Leak]
    fold: np.ndarray

    @property
    def baseline(self) -> Standing | None:
        return next((standing for standing in self.standings if standing.candidate.name == BASELINE), None)


def measure(book: Book, rows: np.ndarray, hazards: np.ndarray, fold: np.ndarray | None = None) -> Scores:
    """The measures of `hazards`, which has a line for each of the `rows`, from the fit of its `fold` if any."""
    outcome = as_outcome(book.outcome().filter(rows))
    likelihood, ae = float(metrics.log_likelihood(hazards, outcome).mean()), metrics.model_ae(hazards, outcome)
    if outcome.cells:
        return Scores(len(outcome), ae.deaths, likelihood, ae, None, None, None)
    risk, roles = risk_of(hazards), book.roles.filter(rows)
    by_cohort = metrics.within_cohort_c(outcome, risk, metrics.cohorts(roles))
    same_age = metrics.same_age_c(outcome, risk if fold is None else relative_out_of_fold(risk, roles, fold), roles)
    return Scores(len(outcome), ae.deaths, likelihood, ae, metrics.harrell_c(outcome, risk), by_cohort, same_age)


def _standing(
    book: Book, design: Design, one: Candidate, best: Candidate, scores: Scores, best_relative: np.ndarray
) -> Standing:
    rows, train = design.training, measure(book, one.seen_rows, one.seen_hazards)
    outcome, roles = as_outcome(design.y.filter(rows)), book.roles.filter(rows)
    likelihood_gap = within_cohort_gap = same_age_gap = None
    if one is not best:
        apart, own, other = chance_share(book, design, one, best), one.hazards[rows], best.hazards[rows]
        likelihoods = metrics.log_likelihood(own, outcome), metrics.log_likelihood(other, outcome)
        likelihood_gap = metrics.mean_difference(*likelihoods, y=outcome).widened(1 + apart.overall)
        if not outcome.cells:
            risks = risk_of(own), risk_of(other)
            relative = relative_out_of_fold(risks[0], roles, design.fold[rows])
            within_cohort_gap = metrics.c_difference(outcome, *risks, metrics.cohorts(roles))
            same_age_gap = metrics.c_difference(outcome, relative, best_relative, metrics.cohorts(roles, 1))
            within_cohort_gap, same_age_gap = (
                gap.widened(1 + apart.same_age) for gap in (within_cohort_gap, same_age_gap)
            )
    chance = chance_share(book, design, one)
    if scores.c_index and scores.within_cohort_c and scores.same_age_c:
        scores = replace(
            scores,
            c_index=scores.c_index.widened(1 + chance.overall),
            within_cohort_c=scores.within_cohort_c.widened(1 + chance.same_age),
            same_age_c=scores.same_age_c.widened(1 + chance.same_age),
        )
    return Standing(one, scores, train, likelihood_gap, within_cohort_gap, same_age_gap, chance.same_age)


def judge(book: Book, design: Design, candidates: Sequence[Candidate], failures: Mapping[str, str]) -> Leaderboard:
    rows = design.training

    def validated(one: Candidate) -> tuple[str, Scores]:
        return one.name, measure(book, rows, one.hazards[rows], design.fold[rows])

    validation = dict(side_by_side([partial(validated, one) for one in candidates], at_once(len(book))))
    ranked = sorted(candidates, key=lambda one: -validation[one.name].log_likelihood)
    best = next((one for one in ranked if one.name != BASELINE), ranked[0])
    relative = relative_out_of_fold(risk_of(best.hazards[rows]), book.roles.filter(rows), design.fold[rows])
    standings = side_by_side(
        [partial(_standing, book, design, one, best, validation[one.name], relative) for one in ranked],
        at_once(len(book)),
    )

    later = out_of_time_mask(book)
    held_out = ~rows & ~whole_people(book, later)
    holdout, out_of_time = (
        measure(book, unseen, best.hazards[unseen]) if unseen.any() else None for unseen in (held_out, later)
    )
    keenest = max(standings, key=lambda one: one.validation.same_age_c.value if one.validation.same_age_c else 0)
    leaks = leaks_behind(keenest.candidate.model, keenest.validation.same_age_c, book)
    chosen = next(standing for standing in standings if standing.candidate is best)
    return Leaderboard(standings, chosen, holdout, out_of_time, failures, leaks, design.fold)
