"""Gaps between groups that are known only as probabilities, by regression on those within strata.

Weighting each life by its probabilities would understate every gap. A regression does not, if the probabilities are
calibrated and tell nothing of the outcome beyond the group (Chen and others, 2019).
"""

import numpy as np
import polars as pl
from scipy.special import ndtr

from qxflow.data import Outcome
from qxflow.fairness.gaps import with_bounds
from qxflow.fairness.groups import Groups
from qxflow.metrics import Z95


def _within(values: np.ndarray, stratum: np.ndarray) -> np.ndarray:
    sizes = np.maximum(np.bincount(stratum), 1)
    return np.column_stack([own - (np.bincount(stratum, own) / sizes)[stratum] for own in values.T])


class GroupMeans:
    """Each group's mean of some values, as if it had all the lives' mix of strata."""

    def __init__(self, groups: Groups, stratum: np.ndarray) -> None:
        self.stratum, self.design = stratum, _within(groups.shares[:, 1:].astype(float), stratum)
        self.solver, self.mix = np.linalg.pinv(self.design), groups.shares[:, 1:].mean(axis=0)

    def of(self, values: np.ndarray, group: int) -> tuple[np.ndarray, np.ndarray, float]:
        """The means of the group at this place and of the reference, their covariance, and the spread in a stratum."""
        own = _within(values[:, None].astype(float), self.stratum)[:, 0]
        gaps = self.solver @ own
        pulls = self.solver * (residuals := own - self.design @ gaps)
        reference, pull = values.mean() - self.mix @ gaps, (values - values.mean()) / len(values) - self.mix @ pulls
        both = np.array([pull + pulls[group - 1], pull])
        return np.array([reference + gaps[group - 1], reference]), both @ both.T, float(residuals.std())

    def difference(self, values: np.ndarray, group: int) -> tuple[float, float, float]:
        means, covariance, spread = self.of(values, group)
        return means[0] - means[1], _variance([1, -1], covariance), spread


def _variance(gradient: object, covariance: np.ndarray) -> float:
    return float(np.asarray(gradient) @ covariance @ np.asarray(gradient))


def _p_value(gap: float, variance: float) -> float:
    return float(2 * ndtr(-abs(gap) / np.sqrt(variance))) if variance > 1e-20 else 1.0


def compare_probable(
    position: np.ndarray, means: GroupMeans, group: int, referred: np.ndarray | None
) -> dict[str, float]:
    """The measures of `compare_groups` and `compare_referrals`. A share that comes out under 0 or over 1 gives none."""
    offered = 1.0 if referred is None else 1.0 - referred
    (best, of_best, _), (worst, of_worst, _) = (means.of((position == end) * offered, group) for end in (0, 1))
    best, odds = np.where(best > 0, best, np.nan), np.where((worst > 0) & (worst < 1), worst, np.nan)
    gap, variance, spread = means.difference(position, group)
    with np.errstate(divide="ignore", invalid="ignore"):
        found = {
            **with_bounds("adverse_impact_ratio", best[0] / best[1], _variance([1, -1] / best, of_best), log=True),
            **with_bounds(
                "odds_ratio",
                np.divide(*odds / (1 - odds)),
                _variance([1, -1] / (odds * (1 - odds)), of_worst),
                log=True,
            ),
            **with_bounds("marginal_effect", worst[0] - worst[1], _variance([1, -1], of_worst)),
            **with_bounds("standardised_difference", np.divide(gap, spread), np.divide(variance, spread**2)),
            "p_value": _p_value(gap, variance),
        }
    if referred is None:
        return found
    gap, variance, _ = means.difference(referred, group)
    found |= {"referred": float(means.of(referred, group)[0][0]), **with_bounds("referral_difference", gap, variance)}
    return found | {"referral_p_value": _p_value(gap, variance)}


def probable_ae(groups: Groups, outcome: Outcome, expected: np.ndarray) -> pl.DataFrame:
    """As `metrics.ae_by`. The A/Es are those at which each life's mix of them gives the deaths best."""
    shares, deaths, expected = groups.shares.astype(float), outcome.deaths * outcome.weights, expected * outcome.weights
    solver = np.linalg.pinv((shares.T * expected) @ shares) @ shares.T
    ae = solver @ deaths
    errors = np.array([np.linalg.norm(outcome.by_life(own * (deaths - expected * (shares @ ae)))) for own in solver])
    columns = {
        "lives": groups.lives.round().astype(np.uint32),
        "deaths": ae * (expected @ shares),
        "expected": expected @ shares,
    }
    return pl.DataFrame(
        {"group": groups.names, **columns, "ae": ae, "ae_lower": ae - Z95 * errors, "ae_upper": ae + Z95 * errors}
    ).sort("group")
