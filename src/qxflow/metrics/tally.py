"""A/E, and one group's against another's, where rows may be weighted and several may be one person's.

The sums are over rows, but the variances over people. Each is turned into the Poisson count that would be as precise,
so the intervals are the exact ones where every row is a person and all weigh alike.
"""

import copy
from typing import Any

import numpy as np
import polars as pl
from scipy.special import gammainc, gammaincc

from qxflow.data import Outcome, number_lives
from qxflow.files import dense_ranks
from qxflow.metrics.estimates import Z95, Estimate, ae_columns, count_ratio_bounds


class Tally:
    """Each row's deaths and expected deaths. A `member` is each row's share in a group, from 0 to 1."""

    def __init__(self, deaths: Any, expected: Any, weight: Any = None, life: np.ndarray | None = None) -> None:
        self.counts, expected = (np.atleast_1d(np.asarray(values, dtype=float)) for values in (deaths, expected))
        self.weight = np.ones(len(self.counts)) if weight is None else np.asarray(weight, dtype=float)
        self.deaths, self.expected, self.life = self.counts * self.weight, expected * self.weight, life
        self.unequal = weight is not None and len(self.weight) > 0 and bool(np.ptp(self.weight))

    @classmethod
    def of(cls, outcome: Outcome, expected: np.ndarray) -> "Tally":
        return cls(outcome.deaths, expected, outcome.weight, outcome.life)

    def __getitem__(self, rows: np.ndarray) -> "Tally":
        part = copy.copy(self)
        vars(part).update({name: values[rows] for name, values in vars(self).items() if isinstance(values, np.ndarray)})
        return part

    def by(self, groups: Any) -> pl.DataFrame:
        """`group, lives, deaths, expected, ae, ae_lower, ae_upper`; with weights or lives, `observed_deaths` too."""
        names = pl.DataFrame({"group": groups})["group"]
        levels = names.unique().sort()
        group = dense_ranks(names) - (not names.has_nulls())
        deaths, expected = (np.bincount(group, values, len(levels)) for values in (self.deaths, self.expected))
        size, observed = self._precision(group, len(levels), np.ones(len(group)))
        lives = np.bincount(group, minlength=len(levels)).astype(np.uint32)
        columns = {"deaths": deaths, "expected": expected, **ae_columns(deaths / size, expected / size)}
        plain = self.life is None and (self.weight == 1).all()
        return pl.DataFrame(
            {"group": levels, "lives": lives, **columns, **({} if plain else {"observed_deaths": observed})}
        )

    def ae(self, member: np.ndarray | None = None) -> Estimate:
        share = np.ones(len(self.deaths)) if member is None else member.astype(float)
        size, observed = self._precision(np.zeros(len(share), dtype=np.int64), 1, share)
        ratios = ae_columns(share @ self.deaths / size, share @ self.expected / size)
        value, lower, upper = (float(values[0]) for values in ratios.values())
        return Estimate(value, lower, upper, float(observed[0]))

    @property
    def claim_size(self) -> float:
        """How many of the weighted deaths say as much as one plain death."""
        return float(self._precision(np.zeros(len(self.deaths), dtype=np.int64), 1, np.ones(len(self.deaths)))[0][0])

    def p_value(self) -> float:
        """The two-sided chance of deaths so far from those expected."""
        size = self.claim_size
        deaths, expected = self.deaths.sum() / size, self.expected.sum() / size
        return float(min(2 * gammaincc(deaths + 1, expected), 2 * gammainc(deaths, expected) if deaths else 1, 1))

    def _precision(self, group: np.ndarray, groups: int, share: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each group, the `claim_size` and the deaths behind it."""
        if self.life is None and not self.unequal:
            size = self.weight[0] if len(self.weight) and self.weight[0] > 0 else 1.0
            return np.full(groups, size), np.bincount(group, share * self.counts, groups)
        deaths, expected, part = share * self.deaths, share * self.expected, share * (self.deaths > 0)
        if self.life is not None:
            pairs, place = np.unique(group * (self.life.max(initial=0) + 1) + self.life, return_inverse=True)
            group = pairs // (self.life.max(initial=0) + 1)
            rows = np.maximum(np.bincount(place, part > 0), 1)
            deaths, expected, part = (np.bincount(place, values) for values in (deaths, expected, part / rows[place]))
        size = claim_size(group, groups, deaths, expected, self.unequal, float(self.weight.mean()))
        return size, np.bincount(group, part, groups)

    def ratio(self, first: np.ndarray, second: np.ndarray, per_expected: bool = True, z: float = Z95) -> Estimate:
        """The A/E of the `first` members over that of the `second`, or if not `per_expected` their deaths.

        The two may share lives. The interval allows for that, and for the chance in the divisor.
        """
        members = np.array([first, second], dtype=float)
        deaths, expected = members @ self.deaths, members @ self.expected if per_expected else np.ones(2)
        observed = self.ae(first).deaths
        if not (deaths[1] > 0 and (expected > 0).all()):
            return Estimate(np.nan, np.nan, np.nan, observed)
        value = float(deaths[0] / expected[0] / (deaths[1] / expected[1]))
        if np.array_equal(*members):
            return Estimate(value, value, value, observed)
        # Without lives a row can be a cell, whose deaths are not one claim.
        claims = members * (np.sqrt(self.deaths * self.weight) if self.life is None else self.deaths)
        moments = self._products(claims)
        if self.unequal and per_expected:
            residuals = self._products(members * (self.deaths - np.outer(deaths / expected, self.expected)))
            moments = residuals if np.trace(residuals) > np.trace(moments) else moments
        sizes = np.where(deaths > 0, np.diag(moments) / np.maximum(deaths, 1e-300), moments[1, 1] / deaths[1])
        counts = deaths / sizes
        shared = np.clip(moments[0, 1] / sizes.prod(), 0, counts.min())
        lower, upper = count_ratio_bounds(counts[0], counts[1], shared, z)
        scale = sizes[0] / expected[0] / (sizes[1] / expected[1])
        return Estimate(value, float(min(lower * scale, value)), float(max(upper * scale, value)), observed)

    def _products(self, parts: np.ndarray) -> np.ndarray:
        """The sums of squares and products of two rows of values, person by person."""
        if self.life is not None:
            parts = np.array([np.bincount(self.life, part) for part in parts])
        return parts @ parts.T


def claim_size(
    group: np.ndarray, groups: int, deaths: np.ndarray, expected: np.ndarray, weighted: bool, otherwise: float
) -> np.ndarray:
    """Each group's variance of deaths over its deaths, from each person's weighted totals in the group.

    A weighted sample's expected deaths are an estimate too, so there the variance is that of the residuals.
    A group with no deaths takes the size of all the others' deaths, or `otherwise`.
    """
    total, variance = np.bincount(group, deaths, groups), np.bincount(group, deaths**2, groups)
    if weighted:
        ratio = total / np.maximum(np.bincount(group, expected, groups), 1e-300)
        variance = np.maximum(variance, np.bincount(group, (deaths - ratio[group] * expected) ** 2, groups))
    overall = variance.sum() / total.sum() if total.any() else otherwise or 1.0
    return np.where(total > 0, variance / np.maximum(total, 1e-300), overall)


def ae(deaths: Any, expected: Any, weight: Any = None, life: Any = None) -> Estimate:
    """Σ deaths / Σ expected, with the exact Poisson interval. `weight` and `life` go with a row for each life."""
    if weight is None and life is None:
        deaths, expected = (np.asarray(values, dtype=float).sum() for values in (deaths, expected))
    return Tally(deaths, expected, weight, None if life is None else number_lives(life)).ae()
