"""A model as a classifier: of person-years, and of lives at a horizon."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from qxflow.data import as_outcome
from qxflow.metrics.brier import status_weights


@dataclass(frozen=True)
class Roc:
    auc: float
    false_positive_rate: np.ndarray
    true_positive_rate: np.ndarray


def _running(score: np.ndarray, dead: np.ndarray, alive: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each distinct score from the highest down, with the dead and the living who score as much or more."""
    levels, place = np.unique(-score, return_inverse=True)
    return -levels, np.bincount(place, dead).cumsum(), np.bincount(place, alive).cumsum()


def exposure_weighted_roc(hazards: np.ndarray, y: Any) -> Roc:
    """The ROC curve of person-years ranked by their hazard, each weighted by its initial exposure (Martin, 2020)."""
    outcome, parts = as_outcome(y), []
    for year in range(min(int(outcome.last_year.max()) + 1, hazards.shape[1])):
        exposure, deaths = outcome.time_in(year, year + 1), outcome.deaths * (outcome.last_year == year)
        if outcome.cells:
            dead, alive = deaths, np.maximum(exposure - deaths / 2, 0)
        else:
            dead, alive = deaths * (year + 1 - np.maximum(outcome.entry, year)), exposure * (1 - deaths)
        dead, alive = dead * outcome.weights, alive * outcome.weights
        parts.append(np.array([hazards[:, year], dead, alive])[:, dead + alive > 0])
    _, found, false = _running(*np.concatenate(parts, axis=1))
    if not found[-1] or not false[-1]:
        return Roc(float("nan"), np.zeros(0), np.zeros(0))
    true_rate, false_rate = np.append(0, found / found[-1]), np.append(0, false / false[-1])
    return Roc(float(np.trapezoid(true_rate, false_rate)), false_rate, true_rate)


def precision_recall(y: Any, risk: Any, horizon: float) -> pl.DataFrame:
    """For each `threshold` of risk: the share of lives `flagged`, and `precision` and `recall` for death by `horizon`.

    Lives censored earlier are allowed for by weighting the others.
    """
    outcome, risk = as_outcome(y), np.asarray(risk, dtype=float)
    dead, alive = (weights[:, 0] for weights in status_weights(outcome, np.array([float(horizon)])))
    thresholds, found, false = _running(risk, dead, alive)
    flagged = _running(risk, outcome.weights, alive)[1] / outcome.weights.sum()
    with np.errstate(invalid="ignore", divide="ignore"):
        rates = {"precision": found / (found + false), "recall": found / found[-1]}
    return pl.DataFrame({"threshold": thresholds, "flagged": flagged, **rates})
