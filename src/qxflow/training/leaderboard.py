"""Judging candidates on the same lives, and choosing the best by out-of-fold likelihood."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from qxflow import metrics
from qxflow.data import Book
from qxflow.metrics import Estimate
from qxflow.training.candidates import Candidate, risk_of
from qxflow.training.plan import BASELINE
from qxflow.tuning.folds import Design
from qxflow.tuning.splits import deaths_of, out_of_time_mask


@dataclass(frozen=True)
class Scores:
    """A model's measures on some lives. Grouped cells have no concordance. `ae` is against the model itself."""

    lives: int
    deaths: float
    log_likelihood: float
    ae: Estimate
    c_index: Estimate | None
    within_cohort_c: Estimate | None


@dataclass(frozen=True)
class Standing:
    """A line of the leaderboard. Each gap is this model less the best, paired by life; the best has none."""

    candidate: Candidate
    validation: Scores
    train: Scores
    likelihood_gap: Estimate | None
    within_cohort_gap: Estimate | None


@dataclass(frozen=True)
class Leaderboard:
    """`standings` run from the highest likelihood down. `best` is never the baseline unless only it was asked for."""

    standings: list[Standing]
    best: Standing
    holdout: Scores | None
    out_of_time: Scores | None
    failures: Mapping[str, str]

    @property
    def baseline(self) -> Standing | None:
        return next((standing for standing in self.standings if standing.candidate.name == BASELINE), None)


def measure(book: Book, rows: np.ndarray, hazards: np.ndarray) -> Scores:
    """The measures of `hazards`, which has a line for each of the `rows`."""
    y, deaths = book.outcome().filter(rows), deaths_of(book)[rows]
    likelihood = float(metrics.log_likelihood(hazards, y).mean())
    ae = metrics.ae(deaths, metrics.expected_from(hazards, y))
    if book.shape == "cells":
        return Scores(len(y), float(deaths.sum()), likelihood, ae, None, None)
    risk, cohort = risk_of(hazards), metrics.cohorts(book.roles.filter(rows))
    concordances = metrics.harrell_c(y, risk), metrics.within_cohort_c(y, risk, cohort)
    return Scores(len(y), float(deaths.sum()), likelihood, ae, *concordances)


def judge(book: Book, design: Design, candidates: Sequence[Candidate], failures: Mapping[str, str]) -> Leaderboard:
    rows = design.training
    validation = {one.name: measure(book, rows, one.hazards[rows]) for one in candidates}
    ranked = sorted(candidates, key=lambda one: -validation[one.name].log_likelihood)
    best = next((one for one in ranked if one.name != BASELINE), ranked[0])

    y, cohort = design.y.filter(rows), metrics.cohorts(book.roles.filter(rows))
    best_likelihood, best_risk = metrics.log_likelihood(best.hazards[rows], y), risk_of(best.hazards)[rows]
    standings = []
    for one in ranked:
        likelihood_gap = within_cohort_gap = None
        if one is not best:
            likelihood_gap = metrics.mean_difference(metrics.log_likelihood(one.hazards[rows], y), best_likelihood)
            if book.shape != "cells":
                within_cohort_gap = metrics.c_difference(y, risk_of(one.hazards)[rows], best_risk, cohort)
        train = measure(book, one.seen_rows, one.seen_hazards)
        standings.append(Standing(one, validation[one.name], train, likelihood_gap, within_cohort_gap))

    later = out_of_time_mask(book)
    holdout, out_of_time = (
        measure(book, unseen, best.hazards[unseen]) if unseen.any() else None for unseen in (~rows & ~later, later)
    )
    chosen = next(standing for standing in standings if standing.candidate is best)
    return Leaderboard(standings, chosen, holdout, out_of_time, failures)
