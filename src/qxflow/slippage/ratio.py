"""Slippage, Σ R(audited) / Σ R(offered) − 1, with its interval as a sample of cases."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from qxflow.metrics import Z95

_UNSEEN_CASE = 0.3


@dataclass(frozen=True)
class Slippage:
    """A plain ratio less one: 0.1 is 10%. `error` is its standard error, and the bounds are a 95% interval."""

    value: float
    lower: float
    upper: float
    error: float
    cases: int

    def columns(self, name: str) -> dict[str, float]:
        return {name: self.value, f"{name}_lower": self.lower, f"{name}_upper": self.upper}

    def cases_for(self, precision: float) -> int:
        """The size of audit whose interval would reach about `precision` either way."""
        return math.ceil(self.cases * (Z95 * self.error / precision) ** 2)


def _bound(residuals: np.ndarray, unseen: float, side: int) -> tuple[float, float]:
    """How far the sum of the residuals could be from 0 on one side, and its variance.

    It is a gamma variable's quantile, with the same three moments. A few missed declines can rule a slippage, and an
    audit may have met none, so part of a case of the `unseen` size is added on that side.
    """
    variance, third = ((residuals**power).sum() + _UNSEEN_CASE * unseen**power for power in (2, 3))
    if not variance:
        return 0.0, 0.0
    skew = np.clip(third / variance**1.5, -2, 2)
    shape = 4 / max(skew**2, 1e-6)
    way = 1 if skew >= 0 else -1
    reach = way * (gammaincinv(shape, 0.5 + 0.475 * side * way) - shape) / np.sqrt(shape)
    return _UNSEEN_CASE * unseen + reach * np.sqrt(variance), variance


def slippage_of(offered: np.ndarray, audited: np.ndarray, weight: np.ndarray, ends: tuple[float, float]) -> Slippage:
    """`offered` and `audited` are each case's relative mortalities, and `ends` the least and most there are."""
    if not (priced := float(weight @ offered)) > 0:
        return Slippage(math.nan, math.nan, math.nan, math.nan, len(offered))
    ratio = float(weight @ audited) / priced
    residuals, usual = weight * (audited - ratio * offered) / priced, priced / weight.sum()
    # Among unequal amounts, a case that is drawn by its amount is the larger.
    size = weight @ weight / weight.sum() / priced
    (below, _), (above, variance) = (
        _bound(residuals, size * (end - ratio * usual), side) for end, side in zip(ends, (-1, 1), strict=True)
    )
    value = ratio - 1
    return Slippage(
        value, max(min(value + below, value), -1), max(value + above, value), math.sqrt(variance), len(offered)
    )
