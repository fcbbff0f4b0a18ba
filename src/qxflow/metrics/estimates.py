"""Estimates with 95% intervals, intervals for counts, and credibility."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaincinv, gammaincinv

from qxflow.data import as_outcome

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

    def less(self, amount: float) -> "Estimate":
        return Estimate(self.value - amount, self.lower - amount, self.upper - amount, self.deaths)

    def widened(self, factor: float) -> "Estimate":
        """With `factor` times the variance."""
        lower, upper = (float(self.value + (end - self.value) * factor**0.5) for end in (self.lower, self.upper))
        return Estimate(self.value, lower, upper, self.deaths)

    def columns(self, name: str) -> dict[str, float]:
        """As `name`, `name_lower` and `name_upper`."""
        return {name: self.value, f"{name}_lower": self.lower, f"{name}_upper": self.upper}


def poisson_interval(deaths: Any) -> tuple[np.ndarray, np.ndarray]:
    """The exact (Garwood) 95% interval for the mean of a Poisson count, which need not be whole."""
    deaths = np.asarray(deaths, dtype=float)
    return np.where(deaths > 0, gammaincinv(np.maximum(deaths, 1e-12), 0.025), 0.0), gammaincinv(deaths + 1, 0.975)


def binomial_interval(count: np.ndarray, trials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The exact (Clopper-Pearson) 95% interval for the mean count in so many `trials`. Neither need be whole."""
    trials, least = np.maximum(trials, count), 1e-12
    lower = np.where(count > 0, betaincinv(np.maximum(count, least), trials - count + 1, 0.025), 0.0)
    upper = np.where(trials > count, betaincinv(count + 1, np.maximum(trials - count, least), 0.975), 1.0)
    return lower * trials, upper * trials


def count_ratio_bounds(first: float, second: float, shared: float = 0.0, z: float = Z95) -> tuple[float, float]:
    """Bounds on the ratio of two counts that have `shared` events in common (Bonett and Price, 2006)."""
    total = first + second - shared
    spread = np.sqrt((total - shared + 2) / ((first + 1) * (second + 1)))
    z *= spread / sum(np.sqrt((total - count + 1) / ((total + 2) * (count + 1))) for count in (first, second))

    def wilson(count: float) -> np.ndarray:
        return 2 * count + z**2 + np.array([-z, z]) * np.sqrt(z**2 + 4 * count * max(1 - count / total, 0))

    above, below = wilson(first), wilson(second)
    return max(above[0], 0) / below[1], above[1] / below[0] if below[0] > 0 else np.inf


def ae_columns(deaths: np.ndarray, expected: np.ndarray) -> dict[str, np.ndarray]:
    """`ae`, `ae_lower` and `ae_upper` for each group; NaN where nothing is expected."""
    lower, upper = poisson_interval(deaths)
    due = np.where(expected > 0, expected, np.nan)
    return {"ae": deaths / due, "ae_lower": lower / due, "ae_upper": upper / due}


def credibility(deaths: Any) -> np.ndarray:
    """Limited-fluctuation credibility by count."""
    return np.minimum(1.0, np.sqrt(np.asarray(deaths, dtype=float) / FULL_CREDIBILITY))


def mean_difference(first: np.ndarray, second: np.ndarray, deaths: float = float("nan"), y: Any = None) -> Estimate:
    """The mean of `first − second`, paired by row. `y` gives the people, and the weights that both already carry."""
    gaps, outcome = np.asarray(first, dtype=float) - second, None if y is None else as_outcome(y)
    if outcome is None:
        residuals = gaps - gaps.mean()
    else:
        residuals = outcome.by_life(gaps - gaps.mean() * outcome.weights / outcome.weights.mean())
    error = np.sqrt(residuals @ residuals / (len(gaps) * (len(gaps) - 1))) if len(gaps) > 1 else np.nan
    return Estimate.normal(gaps.mean(), error, deaths)
