"""Kaplan-Meier and Nelson-Aalen curves, and the log-rank test. A life is at risk at t if entry < t ≤ duration."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy.special import chdtrc

from qxflow.data.outcome import Outcome, as_outcome
from qxflow.metrics.estimates import Z95


def _at_risk(outcome: Outcome, times: np.ndarray) -> np.ndarray:
    return np.searchsorted(np.sort(outcome.entry), times) - np.searchsorted(np.sort(outcome.duration), times)


def survival_curve(y: Any) -> pl.DataFrame:
    """At each time of death: `at_risk`, `deaths`, Kaplan-Meier `survival` and Nelson-Aalen `cumulative_hazard`.

    The 95% band for survival is Greenwood's, on the log-log scale.
    """
    outcome = as_outcome(y)
    times, deaths = np.unique(outcome.duration[outcome.died], return_counts=True)
    at_risk = _at_risk(outcome, times).astype(float)
    survival, hazard = np.cumprod(1 - deaths / at_risk), np.cumsum(deaths / at_risk)
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.exp(Z95 * np.sqrt(np.cumsum(deaths / (at_risk * (at_risk - deaths)))) / -np.log(survival))
    band = {"survival_lower": survival**spread, "survival_upper": survival ** (1 / spread)}
    factor = np.exp(Z95 * np.sqrt(np.cumsum(deaths / at_risk**2)) / hazard)
    hazards = {"cumulative_hazard": hazard, "hazard_lower": hazard / factor, "hazard_upper": hazard * factor}
    return pl.DataFrame({"time": times, "at_risk": at_risk, "deaths": deaths, "survival": survival, **band, **hazards})


def step_value(times: np.ndarray, values: np.ndarray, at: Any, start: float = 1.0) -> np.ndarray:
    """A right-continuous step function."""
    return np.append(start, values)[np.searchsorted(times, at, side="right")]


def censoring_survival(outcome: Outcome, at: Any) -> np.ndarray:
    """G, the Kaplan-Meier chance of being uncensored. Deaths at a time leave before that time's censorings."""
    times, place = np.unique(outcome.duration, return_inverse=True)
    leaving, deaths = np.bincount(place), np.bincount(place, outcome.deaths)
    at_risk = leaving[::-1].cumsum()[::-1] - deaths
    return step_value(times, np.cumprod(1 - (leaving - deaths) / np.maximum(at_risk, 1)), at)


@dataclass(frozen=True)
class LogRank:
    chi_square: float
    degrees: int
    p_value: float


def log_rank(y: Any, groups: Any) -> LogRank:
    """The test that all groups have one hazard."""
    outcome, group = as_outcome(y), np.unique(np.asarray(groups), return_inverse=True)[1]
    times, deaths = np.unique(outcome.duration[outcome.died], return_counts=True)
    at_risk = np.array([_at_risk(outcome[group == one], times) for one in range(group.max() + 1)], dtype=float)
    total = at_risk.sum(axis=0)
    share, weight = at_risk / total, deaths * (total - deaths) / np.maximum(total - 1, 1)
    excess = np.bincount(group, outcome.deaths) - share @ deaths
    variance = np.diag(share @ weight) - (share * weight) @ share.T
    degrees = int(np.linalg.matrix_rank(variance, tol=1e-9))
    statistic = float(excess @ np.linalg.pinv(variance, 1e-10) @ excess) if degrees else float("nan")
    return LogRank(statistic, degrees, float(chdtrc(max(degrees, 1), statistic)))
