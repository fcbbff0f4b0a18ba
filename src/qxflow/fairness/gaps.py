"""One group's offers against a reference group's, within strata. With one stratum the measures are the raw ones."""

import numpy as np
from scipy.special import ndtr

from qxflow.metrics import Z95


def with_bounds(name: str, value: float, variance: float, log: bool = False) -> dict[str, float]:
    reach = Z95 * np.sqrt(variance)
    ends = (value * np.exp(-reach), value * np.exp(reach)) if log else (value - reach, value + reach)
    found = {name: value, f"{name}_lower": ends[0], f"{name}_upper": ends[1]}
    return {key: float(figure) if np.isfinite(figure) else float("nan") for key, figure in found.items()}


class _Strata:
    """Sums over the group (row 0) and the reference (row 1), in the strata that have both."""

    def __init__(self, in_group: np.ndarray, stratum: np.ndarray) -> None:
        self.width = int(stratum.max()) + 1
        self.cell = np.where(in_group, 0, self.width) + stratum
        counts = np.bincount(self.cell, minlength=2 * self.width).reshape(2, -1)
        self.shared = counts.all(axis=0)
        self.lives = counts[:, self.shared].astype(float)
        self.total = self.lives.sum(axis=0)

    def sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.cell, values, 2 * self.width).reshape(2, -1)[:, self.shared]

    def risk_ratio(self, happened: np.ndarray) -> tuple[float, float]:
        """Mantel-Haenszel's, with the variance of its log (Greenland and Robins)."""
        (a, c), (n1, n0), n = self.sums(happened), self.lives, self.total
        above, below = (a * n0 / n).sum(), (c * n1 / n).sum()
        return above / below, ((n1 * n0 * (a + c) - a * c * n) / n**2).sum() / (above * below)

    def odds_ratio(self, happened: np.ndarray) -> tuple[float, float]:
        """Mantel-Haenszel's, with the variance of its log (Robins, Breslow and Greenland)."""
        (a, c), n = self.sums(happened), self.total
        b, d = self.lives - (a, c)
        r, s, p, q = a * d / n, b * c / n, (a + d) / n, (b + c) / n
        variance = p @ r / r.sum() ** 2 + (p @ s + q @ r) / (r.sum() * s.sum()) + q @ s / s.sum() ** 2
        return r.sum() / s.sum(), variance / 2

    def difference(self, values: np.ndarray) -> tuple[float, float, float]:
        """The group's mean less the reference's, its variance if groups do not matter, and the spread within a cell."""
        sums, squares, n = self.sums(values), self.sums(values**2), self.total
        weights = self.lives.prod(axis=0) / n
        pooled = np.maximum(squares.sum(axis=0) - sums.sum(axis=0) ** 2 / n, 0) / (n - 1)
        within = max((squares - sums**2 / self.lives).sum(), 0) / (n - 2).sum()
        gap = weights @ np.subtract(*(sums / self.lives)) / weights.sum()
        return gap, weights @ pooled / weights.sum() ** 2, np.sqrt(within)


def mean_gap(values: np.ndarray, in_group: np.ndarray, stratum: np.ndarray) -> float:
    """The group's mean less the others', within strata."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(_Strata(in_group, stratum).difference(values)[0])


def compare_referrals(referred: np.ndarray, in_group: np.ndarray, stratum: np.ndarray) -> dict[str, float]:
    """The group's share that is referred, that share less the others', and the difference's p-value."""
    with np.errstate(divide="ignore", invalid="ignore"):
        gap, variance, _ = _Strata(in_group, stratum).difference(referred.astype(float))
        return {
            "referred": float(referred[in_group].mean()),
            **with_bounds("referral_difference", gap, variance),
            "referral_p_value": float(2 * ndtr(-abs(gap) / np.sqrt(variance))) if variance > 0 else 1.0,
        }


def compare_groups(
    position: np.ndarray, in_group: np.ndarray, stratum: np.ndarray, referred: np.ndarray | None = None
) -> dict[str, float]:
    """Measures for lives of the group against the rest, from each one's `position`: 0 is the best class, 1 the worst.

    `adverse_impact_ratio` compares the shares in the best class. `odds_ratio` and `marginal_effect`, a difference of
    shares, are for the worst class. `standardised_difference` and `p_value` are for the mean position.
    A life that is `referred` has been offered no class, and in the mean it has the one that is proposed for it.
    """
    offered = 1.0 if referred is None else 1.0 - referred
    strata, best, worst = _Strata(in_group, stratum), (position == 0) * offered, (position == 1) * offered
    with np.errstate(divide="ignore", invalid="ignore"):
        gap, variance, spread = strata.difference(position)
        return {
            **with_bounds("adverse_impact_ratio", *strata.risk_ratio(best), log=True),
            **with_bounds("odds_ratio", *strata.odds_ratio(worst), log=True),
            **with_bounds("marginal_effect", *strata.difference(worst)[:2]),
            **with_bounds("standardised_difference", gap / spread, variance / spread**2),
            "p_value": float(2 * ndtr(-abs(gap) / np.sqrt(variance))) if variance > 0 else 1.0,
        }
