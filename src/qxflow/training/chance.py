"""How much of a ranking is chance in the deaths that it was fitted to.

Out of fold, each death both judges the other folds' fits and helps to make them. That multiplies the variance of any
measure by 1 plus this share, so on pure noise it doubles it.
"""

from dataclasses import dataclass

import numpy as np

from qxflow.data import Book
from qxflow.replay import relative_log_hazard
from qxflow.training.candidates import Candidate, risk_of
from qxflow.tuning import Design


@dataclass(frozen=True)
class ChanceShare:
    """Of the variance of the log hazards: among all lives, and among those of one age, sex and smoker status."""

    overall: float
    same_age: float


def chance_share(book: Book, design: Design, candidate: Candidate, less: Candidate | None = None) -> ChanceShare:
    """For a candidate's out-of-fold predictions, or for their difference from those of another.

    A fold's fit differs from the final one by a `folds`-th of its own chance variance. Survivors alone are compared,
    since a fit moves furthest for the deaths that it has seen.
    """
    risk, seen = risk_of(candidate.hazards), risk_of(candidate.seen_hazards)
    if less is not None:
        risk, seen = risk / risk_of(less.hazards), seen / risk_of(less.seen_hazards)
    alive = np.ones(len(book), bool) if book.shape == "cells" else ~book.roles["event"].to_numpy()
    compared, rows = candidate.seen_rows & alive, design.training
    if compared.sum() < 2:
        return ChanceShare(1.0, 1.0)
    change = seen[alive[candidate.seen_rows]] / risk[compared]
    chance = design.study.tuning.folds * relative_log_hazard(change, book.roles.filter(compared)).var()
    spreads = np.log(risk[rows]).var(), relative_log_hazard(risk[rows], book.roles.filter(rows)).var()
    return ChanceShare(*(float(min(chance / max(spread, 1e-12), 1)) for spread in spreads))
