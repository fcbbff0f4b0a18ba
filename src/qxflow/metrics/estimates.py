"""Estimates with 95% intervals, A/E and credibility."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaincinv

Z95 = 1.959963984540054
FULL_CREDIBILITY = 1537
"""Deaths for the observed rate to be within 5% of the true one with probability 95%."""


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% interval and the deaths behind it. What cannot be estimated is NaN."""

    value: float
    lower: float
    upper: float
    deaths: float

    def __float__(self) -> float:
        return float(self.value)

    @classmethod
    def normal(cls, value: float, error: float, deaths: float) -> "Estimate":
        return cls(float(value), float(value - Z95 * error), float(value + Z95 * error), float(deaths))


def poisson_interval(deaths: Any) -> tuple[np.ndarray, np.ndarray]:
    """The exact (Garwood) 95% interval for the mean of a Poisson count, which need not be whole."""
    deaths = np.asarray(deaths, dtype=float)
    return np.where(deaths > 0, gammaincinv(np.maximum(deaths, 1e-12), 0.025), 0.0), gammaincinv(deaths + 1, 0.975)


def ae(deaths: Any, expected: Any) -> Estimate:
    """Σ deaths / Σ expected, with the exact Poisson interval."""
    actual, due = float(np.asarray(deaths, dtype=float).sum()), float(np.asarray(expected, dtype=float).sum())
    lower, upper = poisson_interval(actual)
    due = due if due > 0 else float("nan")
    return Estimate(actual / due, float(lower) / due, float(upper) / due, actual)


def ae_columns(deaths: np.ndarray, expected: np.ndarray) -> dict[str, np.ndarray]:
    """`ae`, `ae_lower` and `ae_upper` for each group; NaN where nothing is expected."""
    lower, upper = poisson_interval(deaths)
    due = np.where(expected > 0, expected, np.nan)
    return {"ae": deaths / due, "ae_lower": lower / due, "ae_upper": upper / due}


def credibility(deaths: Any) -> np.ndarray:
    """Limited-fluctuation credibility by count."""
    return np.minimum(1.0, np.sqrt(np.asarray(deaths, dtype=float) / FULL_CREDIBILITY))


def mean_difference(first: np.ndarray, second: np.ndarray, deaths: float = float("nan")) -> Estimate:
    """The mean of `first − second`, paired by row."""
    gaps = np.asarray(first, dtype=float) - second
    return Estimate.normal(gaps.mean(), gaps.std(ddof=1) / np.sqrt(len(gaps)) if len(gaps) > 1 else np.nan, deaths)
