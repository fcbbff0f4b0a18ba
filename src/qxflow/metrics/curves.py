"""Kaplan-Meier and Nelson-Aalen curves, and the log-rank test. A life is at risk at t if entry < t ≤ duration."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy.special import chdtrc

from qxflow.data import Outcome, as_outcome
from qxflow.metrics.estimates import Z95

_CHECKPOINTS = 20


def weight_at_risk(outcome: Outcome, times: np.ndarray) -> np.ndarray:
    """The weight at risk at each of the sorted `times`."""
    joined, left = (
        np.bincount(np.searchsorted(times, edge, side="right"), outcome.weights, len(times) + 1)
        for edge in (outcome.entry, outcome.duration)
    )
    return (left - joined)[::-1].cumsum()[::-1][1:]


def deaths_by_time(outcome: Outcome) -> tuple[np.ndarray, np.ndarray]:
    """The distinct times of death, and the weight that dies at each."""
    dead = outcome.died & (outcome.weights > 0)
    times, place = np.unique(outcome.duration[dead], return_inverse=True)
    return times, np.bincount(place, outcome.weights[dead], len(times)).astype(float)


def martingale_sums(outcome: Outcome, times: np.ndarray, hazard: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each row's weighted sum, over the times of death, of `values` × its deaths less its share of the `hazard`."""
    first, after = (np.searchsorted(times, edge, side="right") for edge in (outcome.entry, outcome.duration))
    due = np.append(0, (values * hazard).cumsum())
    return outcome.weights * (outcome.deaths * np.append(0, values)[after] - due[after] + due[first])


def _design_effect(outcome: Outcome, times: np.ndarray, deaths: np.ndarray, at_risk: np.ndarray) -> np.ndarray:
    """The variance of the cumulative hazard over people, as a multiple of that for as many plain lives."""
    if outcome.is_simple or not len(times):
        return np.ones(len(times))
    hazard, places = deaths / at_risk, np.unique(np.linspace(0, len(times) - 1, _CHECKPOINTS).astype(int))
    plain = np.cumsum(hazard * (1 - hazard) / at_risk)[places]
    robust = [
        (outcome.by_life(martingale_sums(outcome, times, hazard, (times <= times[place]) / at_risk)) ** 2).sum()
        for place in places
    ]
    return np.interp(np.arange(len(times)), places, robust / np.maximum(plain, 1e-300))


def survival_curve(y: Any) -> pl.DataFrame:
    """At each time of death: `at_risk`, `deaths`, Kaplan-Meier `survival` and Nelson-Aalen `cumulative_hazard`.

    The 95% band for survival is Greenwood's, on the log-log scale. With weights, the counts are weighted.
    """
    outcome = as_outcome(y)
    times, deaths = deaths_by_time(outcome)
    at_risk = np.maximum(weight_at_risk(outcome, times), deaths)
    survival, hazard = np.cumprod(1 - deaths / at_risk), np.cumsum(deaths / at_risk)
    z = Z95 * np.sqrt(_design_effect(outcome, times, deaths, at_risk))
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.exp(z * np.sqrt(np.cumsum(deaths / (at_risk * (at_risk - deaths)))) / -np.log(survival))
    band = {"survival_lower": survival**spread, "survival_upper": survival ** (1 / spread)}
    factor = np.exp(z * np.sqrt(np.cumsum(deaths / at_risk**2)) / hazard)
    hazards = {"cumulative_hazard": hazard, "hazard_lower": hazard / factor, "hazard_upper": hazard * factor}
    counts = {"at_risk": at_risk, "deaths": deaths.astype(np.int64) if outcome.weight is None else deaths}
    return pl.DataFrame({"time": times, **counts, "survival": survival, **band, **hazards})


def step_value(times: np.ndarray, values: np.ndarray, at: Any, start: float = 1.0) -> np.ndarray:
    """A right-continuous step function."""
    return np.append(start, values)[np.searchsorted(times, at, side="right")]


def censoring_survival(outcome: Outcome, at: Any) -> np.ndarray:
    """G, the Kaplan-Meier chance of being uncensored. Deaths at a time leave before that time's censorings."""
    times, place = np.unique(outcome.duration, return_inverse=True)
    leaving, deaths = np.bincount(place, outcome.weights), np.bincount(place, outcome.weights * outcome.deaths)
    at_risk = leaving[::-1].cumsum()[::-1] - deaths
    return step_value(times, np.cumprod(1 - np.minimum((leaving - deaths) / np.maximum(at_risk, 1e-300), 1)), at)


@dataclass(frozen=True)
class LogRank:
    chi_square: float
    degrees: int
    p_value: float


def log_rank(y: Any, groups: Any) -> LogRank:
    """The test that all groups have one hazard. With weights or lives its variance is the robust one, over people."""
    outcome, group = as_outcome(y), np.unique(np.asarray(groups), return_inverse=True)[1]
    times, deaths = deaths_by_time(outcome)
    at_risk = np.array([weight_at_risk(outcome[group == one], times) for one in range(group.max() + 1)], dtype=float)
    total = at_risk.sum(axis=0)
    share, weight = at_risk / total, deaths * (total - deaths) / np.maximum(total - 1, 1)
    excess = np.bincount(group, outcome.weights * outcome.deaths) - share @ deaths
    if outcome.is_simple:
        variance = np.diag(share @ weight) - (share * weight) @ share.T
    else:
        own = martingale_sums(outcome, times, deaths / total, np.ones(len(times)))
        usual = (martingale_sums(outcome, times, deaths / total, part) for part in share)
        scores = np.array([outcome.by_life(own * (group == one) - part) for one, part in enumerate(usual)])
        excess, scores = excess / outcome.weights.mean(), scores / outcome.weights.mean()
        variance = scores @ scores.T
    degrees = int(np.linalg.matrix_rank(variance, tol=max(1e-9, 1e-10 * np.trace(variance))))
    statistic = float(excess @ np.linalg.pinv(variance, 1e-10) @ excess) if degrees else float("nan")
    return LogRank(statistic, degrees, float(chdtrc(max(degrees, 1), statistic)))
