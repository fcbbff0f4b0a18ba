"""A smooth model of the underwriters' classes. Every life has a class, where few have died."""

import numpy as np
from scipy.special import ndtri

from qxflow.models.fitting.additive import BEND, FLAG, GAP, LINE, Additive
from qxflow.models.fitting.linear import Term
from qxflow.models.fitting.lives import Lives
from qxflow.models.fitting.newton import gram, inverse, own_pull

CLASS_BENDS = 5
_PENALTIES = {LINE: 30.0, FLAG: 2.0, GAP: 30.0, BEND: 100.0}


def _class_scores(rank: np.ndarray, smoker: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The mean of a normal variable over each class's share of the non-smokers, or of the smokers. NaN for no class."""
    scores = np.full(len(rank), np.nan)
    for status in (False, True):
        if (rows := (smoker == status) & ~np.isnan(rank) & (weight > 0)).any():
            place = np.unique(rank[rows], return_inverse=True)[1]
            shares = np.bincount(place, weight[rows]) / weight[rows].sum()
            density = np.exp(-(ndtri(np.append(0, shares.cumsum()).clip(0, 1)) ** 2) / 2) / np.sqrt(2 * np.pi)
            scores[rows] = (-np.diff(density) / shares)[place]
    return scores


def fit_classes(terms: list[Term], lives: Lives, smoker: np.ndarray) -> tuple[list[Term], np.ndarray]:
    """The effects, and for each row what they would be without its person.

    A class holds evidence that the inputs lack, so a fit that had seen it would foretell that life's death too well.
    """
    assert lives.outcome.class_rank is not None
    weight = lives.outcome.size * lives.weight
    target = _class_scores(lives.outcome.class_rank, smoker, weight)
    weight, target = np.where(np.isnan(target), 0, weight / weight.mean()), np.nan_to_num(target)
    additive = Additive(terms, CLASS_BENDS)
    design = additive.design(lives.matrix, extra=1)
    design[:, -1] = 1
    penalty = [*(_PENALTIES[kind] for _, kind in additive.layout()), 1e-6]
    covariance = inverse(gram(design, weight) + np.diag(penalty))
    coefficients = covariance @ ((weight * target).astype(np.float32) @ design)
    fitted = design @ coefficients.astype(np.float32)
    pull = own_pull(design, covariance, weight * (target - fitted), weight, lives.outcome.life)
    return additive.effects(coefficients), fitted - pull - coefficients[-1]
