"""Penalised Poisson and binomial regression by Newton's method, with the penalties chosen from the data if asked."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import csr_array
from scipy.special import expit

from qxflow.parallel import side_by_side

_BLOCK, _PART = 4096, 4 * 4096
_WIDEST_ETA = 30.0


@dataclass(frozen=True)
class Fit:
    """`covariance` is the inverse of the penalised information, and `penalty` the one in force for each column."""

    coefficients: np.ndarray
    covariance: np.ndarray
    penalty: np.ndarray


def gram(design: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """XᵀWX, a block of rows at a time so that no weighted copy of X is made."""
    root = np.sqrt(weights).astype(design.dtype)

    def of_part(first: int) -> np.ndarray:
        total = np.zeros((design.shape[1],) * 2)
        for start in range(first, min(first + _PART, len(design)), _BLOCK):
            block = design[start : start + _BLOCK] * root[start : start + _BLOCK, None]
            total += block.T @ block
        return total

    return np.sum(side_by_side([partial(of_part, first) for first in range(0, max(len(design), 1), _PART)]), axis=0)


def inverse(information: np.ndarray) -> np.ndarray:
    # Rounding in single precision can leave collinear columns a little short of positive definite.
    for jitter in (1e-12, 1e-6, 1e-4, 1e-2):
        try:
            factor = cho_factor(information + np.diag(jitter * (np.diag(information) + 1e-3)))
        except np.linalg.LinAlgError:
            continue
        return cho_solve(factor, np.eye(len(information)))
    raise FloatingPointError("the information matrix cannot be inverted")


def scores_by_person(design: np.ndarray, residuals: np.ndarray, person: np.ndarray) -> np.ndarray:
    """Each person's sum of residual × row, shape (people, columns)."""
    return csr_array((residuals.astype(design.dtype), (person, np.arange(len(person))))) @ design


def own_pull(
    design: np.ndarray, covariance: np.ndarray, residuals: np.ndarray, variances: np.ndarray, life: np.ndarray | None
) -> np.ndarray:
    """How far each row's fitted value is owed to its own person's outcomes, to first order."""
    covariance = covariance.astype(design.dtype)
    blocks = (design[start : start + 2 * _BLOCK].T for start in range(0, len(design), 2 * _BLOCK))
    leverage = np.concatenate([np.einsum("ij,ij->j", covariance @ block, block) for block in blocks])
    pull, own = leverage * residuals, leverage * variances
    if life is not None:
        person = np.unique(life, return_inverse=True)[1]
        moves = scores_by_person(design, residuals, person) @ covariance
        pull, own = np.einsum("ij,ij->i", design, moves[person]), np.bincount(person, own)[person]
    return pull / np.maximum(1 - own, 0.1)


def sandwich(covariance: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """The robust covariance, from the likelihood's own and each person's `scores`."""
    return covariance @ gram(scores, np.ones(len(scores))) @ covariance


def _moments(eta: np.ndarray, deaths: np.ndarray, trials: np.ndarray | None) -> tuple[float, np.ndarray, np.ndarray]:
    """The log-likelihood, and each row's mean and variance."""
    eta = np.minimum(eta, _WIDEST_ETA)
    if trials is None:
        mean = np.exp(eta)
        return float(deaths @ eta - mean.sum()), mean, mean
    q = expit(eta)
    return float(deaths @ eta - trials @ np.logaddexp(0, eta)), trials * q, trials * q * (1 - q)


def fit_penalised(
    design: np.ndarray,
    deaths: np.ndarray,
    offset: np.ndarray,
    penalty: np.ndarray,
    *,
    groups: np.ndarray | None = None,
    trials: np.ndarray | None = None,
    tolerance: float = 1e-8,
) -> Fit:
    """Maximise the likelihood less ½ Σ penalty · β². It is Poisson, or with `trials` binomial.

    Columns that share a number of 0 or more in `groups` share a penalty, which moves from the one given towards the
    highest marginal likelihood (Fellner-Schall updates). The fit ends when a step would gain less than `tolerance`.
    """
    given, penalty, beta, eta = penalty, penalty.astype(float), np.zeros(design.shape[1]), offset.astype(float)
    likelihood, mean, variance = _moments(eta, deaths, trials)
    for _ in range(60):
        information, score = gram(design, variance), (deaths - mean).astype(design.dtype) @ design
        covariance = inverse(information + np.diag(penalty))
        step = covariance @ (score - penalty * beta)
        if groups is not None and step @ (score - penalty * beta) < 0.2 * deaths.sum():
            penalty, covariance = _tuned(information, score + information @ beta, penalty, given, groups)
            step = covariance @ (score - penalty * beta)
        gain, change = step @ (score - penalty * beta) / 2, design @ step.astype(design.dtype)
        for size in 0.5 ** np.arange(25):
            tried = _moments(eta + size * change, deaths, trials)
            if tried[0] - penalty @ (beta + size * step) ** 2 / 2 >= likelihood - penalty @ beta**2 / 2:
                beta, eta, (likelihood, mean, variance) = beta + size * step, eta + size * change, tried
                break
        else:
            break
        if gain < tolerance:
            break
    return Fit(beta, covariance, penalty)


def shrunk_step(information: np.ndarray, score: np.ndarray, penalty: float) -> np.ndarray:
    """One Newton step from 0, under one ridge penalty that is chosen from the data, starting at `penalty`."""
    given = tuned = np.full(len(score), penalty)
    for _ in range(3):
        tuned, covariance = _tuned(information, score, tuned, given, np.zeros(len(score), dtype=int))
    return covariance @ score


def _tuned(
    information: np.ndarray, target: np.ndarray, penalty: np.ndarray, given: np.ndarray, groups: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A few updates of the penalties on the likelihood's quadratic form, which need no pass over the data."""
    free, penalty = groups >= 0, penalty.copy()
    covariance = inverse(information + np.diag(penalty))
    for _ in range(3):
        freedom = np.bincount(groups[free], (1 - penalty * np.diag(covariance))[free])[groups[free]]
        size = np.bincount(groups[free], (covariance @ target)[free] ** 2)[groups[free]]
        # Half a degree of freedom at the given penalty keeps a group with little evidence near it.
        penalty[free] = (freedom + 0.5) / (size + 0.5 / given[free])
        covariance = inverse(information + np.diag(penalty))
    return penalty, covariance
