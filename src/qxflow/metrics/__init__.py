"""Judging predictions: concordance, Brier scores, likelihood, A/E and classification at a horizon.

`y` is a frame of `duration`, `event` and optionally `entry`, `weight` and `life`. `hazards` is (lives, years), level
within each year, unless a model gave them with its clock for the first.
"""

from typing import TYPE_CHECKING

from qxflow.exports import on_first_use

if TYPE_CHECKING:
    from qxflow.metrics.brier import brier_score, brier_skill, integrated_brier
    from qxflow.metrics.calibration import ae_by, ae_by_decile, ae_by_duration, mean_survival, model_ae
    from qxflow.metrics.classification import Roc, exposure_weighted_roc, precision_recall
    from qxflow.metrics.clock import Clock, clock_of, learn_clock, mean_clock, on_clock, timed
    from qxflow.metrics.concordance import (
        AGE_BAND,
        c_difference,
        cohorts,
        harrell_c,
        same_age_c,
        uno_c,
        within_cohort_c,
    )
    from qxflow.metrics.credible import (
        buhlmann,
        buhlmann_credibility,
        credibility_by_amount,
        full_standard,
        limited_fluctuation,
    )
    from qxflow.metrics.curves import LogRank, log_rank, step_value, survival_curve
    from qxflow.metrics.estimates import (
        FULL_CREDIBILITY,
        Z95,
        Estimate,
        ae_columns,
        binomial_interval,
        credibility,
        mean_difference,
        poisson_interval,
    )
    from qxflow.metrics.incidence import IN_FORCE, causes_of, cumulative_incidence, incidence_table, incidences_from
    from qxflow.metrics.likelihood import cumulative_at, expected_from, log_likelihood
    from qxflow.metrics.tally import Tally, ae, claim_size
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "Estimate",
    "ae",
    "ae_by",
    "ae_by_decile",
    "ae_by_duration",
    "brier_score",
    "brier_skill",
    "buhlmann_credibility",
    "c_difference",
    "cohorts",
    "credibility",
    "credibility_by_amount",
    "cumulative_at",
    "cumulative_incidence",
    "expected_from",
    "exposure_weighted_roc",
    "harrell_c",
    "incidence_table",
    "integrated_brier",
    "limited_fluctuation",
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
