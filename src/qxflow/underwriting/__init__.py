"""From a hazard to an offer: life scores, class thresholds, rules, reasons and intervals."""

from typing import TYPE_CHECKING

from qxflow.exports import on_first_use

if TYPE_CHECKING:
    from qxflow.underwriting.classes import UnsettledOrderError, class_order
    from qxflow.underwriting.cohorts import GROUPS, band_of, cell_of, is_smoker
    from qxflow.underwriting.format_1 import BandScores, RankNeighbours
    from qxflow.underwriting.life_scores import LifeScores, fit_life_scores, whole_age_shift
    from qxflow.underwriting.limits import Limit, Limits, dictionary_limits, is_no_offer, serious_place
    from qxflow.underwriting.neighbours import Bounds, Neighbours, fit_neighbours
    from qxflow.underwriting.reasons import Reason, cohort_contributions, reasons_for
    from qxflow.underwriting.rules import Verdicts, apply_rules, best_ranks, starter_columns, study_rules
    from qxflow.underwriting.thresholds import DEFAULT_CLASSES, ClassScale, check_thresholds, fit_thresholds
    from qxflow.underwriting.triage import Regression, fit_triage, triage_features
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = ["class_order"]
