"""How far the deaths say that each guide is to be believed, beside a model's own fit to them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qxflow.metrics import Z95
from qxflow.models.fitting.newton import fit_penalised

_GRID = np.arange(0, 2.01, 0.025)
_KINDS_OF_GUIDE = ((0.2, 0.0, 0.001), (0.55, 0.0, 0.2), (0.23, 1.0, 0.15), (0.02, 0.8, 0.6))
"""Before any death: the chance that a guide is worthless, adds a little, is right, or is none of those; and for each
the middle and spread of its weight. A few deaths easily overrate a mediocre guide, so few are taken to be half right.
"""
_SPREADS_OF_OWN = (0.1, 0.2)
"""Where the guides leave nothing to make up, and where they leave everything."""
_WIDEST_SCORE, _RIDGE = 8.0, 1.0


@dataclass(frozen=True)
class Trust:
    """The `weight` of a score in the log hazard, with its 95% interval. `kind` is 'start', 'classes' or 'own'.

    A start has its `name`, the inputs that it `shared` with the book, and those of its own that the book is `lacking`.
    """

    kind: str
    weight: float
    lower: float
    upper: float
    name: str | None = None
    shared: Sequence[str] = ()
    lacking: Sequence[str] = ()


def _log_prior(guides: list[np.ndarray], own: np.ndarray) -> np.ndarray:
    """The model's own fit makes up what the guides leave."""
    bells = [(chance, np.exp(-(((_GRID - middle) / spread) ** 2) / 2)) for chance, middle, spread in _KINDS_OF_GUIDE]
    of_a_guide = np.log(sum(chance * bell / bell.sum() for chance, bell in bells))
    left = np.maximum(1 - sum(guides), 0)
    of_own = -(((own - left) / np.interp(left, (0, 1), _SPREADS_OF_OWN)) ** 2) / 2
    of_own -= np.log(np.exp(of_own).sum(axis=-1, keepdims=True))
    return of_own + sum(of_a_guide[np.searchsorted(_GRID, weights)] for weights in guides)


def learn_trust(scores: np.ndarray, deaths: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Each score's weight in the log hazard, a posterior mean, with its profile likelihood's 95% interval.

    The last column of `scores` is the model's own, from fits that did not see the row. No weight is negative, so a
    guide that the deaths contradict is ignored and never turned round.
    """
    count, scores = scores.shape[1], scores.clip(-_WIDEST_SCORE, _WIDEST_SCORE)
    offset = np.log(np.maximum(expected, 1e-12) * deaths.sum() / expected.sum())
    design, ridge = np.column_stack([scores, np.ones(len(scores))]), np.append(np.full(count, _RIDGE), 0)
    fit = fit_penalised(design, deaths, offset, ridge)
    # The likelihood as a quadratic in the weights, without the ridge that kept its peak finite.
    curvature = np.linalg.inv(fit.covariance[:count, :count])
    target, information = curvature @ fit.coefficients[:count], curvature - _RIDGE * np.eye(count)
    weights = np.meshgrid(*[_GRID] * count, indexing="ij")
    points = np.stack(weights, axis=-1)
    logs = points @ target - ((points @ information) * points).sum(axis=-1) / 2
    likely = logs > logs.max() - Z95**2 / 2
    logs += _log_prior(list(weights[:-1]), weights[-1])
    posterior = np.exp(logs - logs.max())
    means = [(posterior * own).sum() / posterior.sum() for own in weights]
    return np.array(
        [
            [mean, min(own[likely].min(), mean), max(own[likely].max(), mean)]
            for mean, own in zip(means, weights, strict=True)
        ]
    )
