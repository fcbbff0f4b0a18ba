"""Judging predictions: concordance, Brier scores, likelihood, A/E and classification at a horizon.

`y` is a frame of `duration`, `event` and optionally `entry`, `weight` and `life`. `hazards` is (lives, years), level
within each year, unless a model gave them with its clock for the first.
"""

from qxflow.metrics.brier import brier_score, brier_skill, integrated_brier
from qxflow.metrics.calibration import ae_by, ae_by_decile, ae_by_duration, mean_survival, model_ae
from qxflow.metrics.classification import exposure_weighted_roc, precision_recall
from qxflow.metrics.concordance import c_difference, cohorts, harrell_c, same_age_c, uno_c, within_cohort_c
from qxflow.metrics.curves import log_rank, survival_curve
from qxflow.metrics.estimates import Estimate, credibility, mean_difference, poisson_interval
from qxflow.metrics.likelihood import cumulative_at, expected_from, log_likelihood
from qxflow.metrics.tally import ae

__all__ = [
    "Estimate",
    "ae",
    "ae_by",
    "ae_by_decile",
    "ae_by_duration",
    "brier_score",
    "brier_skill",
    "c_difference",
    "cohorts",
    "credibility",
    "cumulative_at",
    "expected_from",
    "exposure_weighted_roc",
    "harrell_c",
    "integrated_brier",
    "log_likelihood",
    "log_rank",
    "mean_difference",
    "mean_survival",
    "model_ae",
    "poisson_interval",
    "precision_recall",
    "same_age_c",
    "survival_curve",
    "uno_c",
    "within_cohort_c",
]
