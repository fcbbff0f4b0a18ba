"""What each life and each class is taken to cost: the out-of-fold hazards, calibrated on the deaths."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import rankdata

from qxflow.acceleration.fitting import Setting, class_ratios, nonsmoker_table
from qxflow.acceleration.trial import Trial
from qxflow.data import Outcome, as_outcome
from qxflow.metrics import Tally, expected_from
from qxflow.models import Fit, create, fit_penalised
from qxflow.tables import basis_for

_RIDGE, _OF_A_GROUP, _TRIAGE_BANDS = 0.5, 15.0, 5


@dataclass(frozen=True)
class Calibrated:
    """`table` is the non-smokers' table, shaped to the book by age and duration, and `expected` its weighted deaths.

    `modelled` deaths come from a Poisson fit on the `design`. `ratios` are each class's over `expected`, and `slopes`
    their derivatives in the fit's coefficients. `claim_size` weighted deaths say as much as one plain one.
    """

    table: np.ndarray
    expected: np.ndarray
    deaths: np.ndarray
    modelled: np.ndarray
    design: np.ndarray
    covariance: np.ndarray
    ratios: np.ndarray
    slopes: np.ndarray
    claim_size: float


def fit_to_deaths(
    outcome: Outcome, design: np.ndarray, expected: np.ndarray, groups: int = 0
) -> tuple[Fit, np.ndarray]:
    """A Poisson fit whose first column is the level, with errors that allow for weights; and its weighted deaths.

    The last `groups` columns mark groups of lives, whose departures are held to about a quarter unless deaths say more.
    """
    tally = Tally.of(outcome, expected)
    offset, ridge = np.log(np.maximum(tally.expected / tally.claim_size, 1e-12)), np.full(design.shape[1], _RIDGE)
    ridge[0], ridge[len(ridge) - groups :] = 0, _OF_A_GROUP
    fit = fit_penalised(design, tally.deaths / tally.claim_size, offset, ridge)
    return fit, tally.expected * np.exp(design @ fit.coefficients)


def calibrate(setting: Setting, trial: Trial, years: int) -> Calibrated:
    """Both models have a say, since neither's errors are the other's. So evidence that is noise moves no class's cost.

    Each class on each path, and each band of the triage score, has a term too, since slippage turns on those.
    """
    book, outcome, count = setting.book, as_outcome(setting.book.outcome()), len(setting.labels)
    cohort, years = book.roles.select("age", "^sex$"), max(years, setting.design.years)
    shaped = np.asarray(
        create("baseline", basis=basis_for(book.study)).fit(cohort, outcome).predict_hazards(cohort, years)
    )
    table = (
        shaped
        * (expected_from(nonsmoker_table(book, years), outcome) @ outcome.weights)
        / (expected_from(shaped, outcome) @ outcome.weights)
    )
    expected = np.maximum(expected_from(table, outcome), 1e-12)
    full, quick = (
        np.maximum(expected_from(trial.hazards[key], outcome), 1e-12) for key in (frozenset[str](), setting.everything)
    )
    smoker = trial.audited > len(setting.classes.nonsmoker)
    bands = (rankdata(np.where(trial.eligible, trial.score, np.inf), "min") - 1) * _TRIAGE_BANDS // trial.eligible.sum()
    groups = np.hstack([own[:, None] == np.unique(own) for own in (trial.audited, trial.offered, bands)])
    design = np.column_stack([np.ones(len(book)), np.log(full / expected), np.log(quick / full), smoker, groups])
    fit, modelled = fit_to_deaths(outcome, design, full, groups.shape[1])
    tally = Tally.of(outcome, expected)
    slopes = np.column_stack([class_ratios(trial.audited, modelled * own, tally.expected, count) for own in design.T])
    return Calibrated(
        table, tally.expected, tally.deaths, modelled, design, fit.covariance, slopes[:, 0], slopes, tally.claim_size
    )
