"""Differences between inputs that move together, which trees cannot form for themselves.

On the scale of normal scores, one lab less another is much like their ratio, or a waist large for its weight.
"""

from collections.abc import Sequence

import numpy as np

from qxflow.models.fitting.linear import Term
from qxflow.models.fitting.smooth import score_values

_SAMPLE, _LEAST_CORRELATION = 20_000, 0.2


def find_contrasts(terms: Sequence[Term], matrix: np.ndarray, most: int, barred: Sequence[int]) -> list[list[int]]:
    """The most correlated pairs of terms, each with the sign of its correlation. No outcome is looked at."""
    places = [place for place, term in enumerate(terms) if term["kind"] == "score" and term["input"] not in barred]
    if len(places) < 2:
        return []
    sample = matrix[:: len(matrix) // _SAMPLE + 1]
    scores = np.array([score_values(terms[place], sample) for place in places])
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = np.triu(np.nan_to_num(np.corrcoef(scores)), 1)
    firsts, seconds = np.unravel_index(
        np.argsort(-np.abs(correlation), axis=None, kind="stable")[:most], correlation.shape
    )
    pairs = zip(firsts, seconds, correlation[firsts, seconds], strict=True)
    return [[places[one], places[other], int(np.sign(r))] for one, other, r in pairs if abs(r) >= _LEAST_CORRELATION]


def with_contrasts(terms: Sequence[Term], contrasts: Sequence[Sequence[int]], matrix: np.ndarray) -> np.ndarray:
    features = np.empty((len(matrix), matrix.shape[1] + len(contrasts)), dtype=np.float32)
    features[:, : matrix.shape[1]] = matrix
    scores = {
        place: score_values(terms[place], matrix) for place in {place for pair in contrasts for place in pair[:2]}
    }
    for column, (one, other, sign) in enumerate(contrasts, start=matrix.shape[1]):
        features[:, column] = scores[one] - sign * scores[other]
    return features
