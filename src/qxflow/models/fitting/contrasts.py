"""Differences between inputs that move together, which trees cannot form for themselves.

On the scale of normal scores, one lab less another is much like their ratio, or a waist large for its weight.
"""

from collections.abc import Sequence

import numpy as np

from qxflow.models.fitting.linear import Term
from qxflow.models.fitting.terms import TermTable

_SAMPLE, _LEAST_CORRELATION, _BLOCK = 20_000, 0.2, 1024


def find_contrasts(terms: Sequence[Term], matrix: np.ndarray, most: int, barred: Sequence[int]) -> list[list[int]]:
    """The most correlated pairs of terms, each with the sign of its correlation. No outcome is looked at."""
    places = [place for place, term in enumerate(terms) if term["kind"] == "score" and term["input"] not in barred]
    if len(places) < 2:
        return []
    sample = matrix[:: len(matrix) // _SAMPLE + 1]
    scores = TermTable([terms[place] for place in places]).values(sample)
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = np.triu(np.nan_to_num(np.corrcoef(scores)), 1)
    firsts, seconds = np.unravel_index(
        np.argsort(-np.abs(correlation), axis=None, kind="stable")[:most], correlation.shape
    )
    pairs = zip(firsts, seconds, correlation[firsts, seconds], strict=True)
    return [[places[one], places[other], int(np.sign(r))] for one, other, r in pairs if abs(r) >= _LEAST_CORRELATION]


class Contrasts:
    """Those that `find_contrasts` gave, ready to be worked out."""

    def __init__(self, terms: Sequence[Term], contrasts: Sequence[Sequence[int]]) -> None:
        found = np.array(contrasts, dtype=int).reshape(-1, 3)
        places, pairs = np.unique(found[:, :2], return_inverse=True)
        self._table, self._pairs = TermTable([terms[place] for place in places]), pairs.reshape(-1, 2).T
        self._signs = found[:, 2:]

    def added_to(self, matrix: np.ndarray) -> np.ndarray:
        features = np.empty((len(matrix), matrix.shape[1] + len(self._signs)), dtype=np.float32, order="F")
        features[:, : matrix.shape[1]] = matrix
        for start in range(0, len(matrix), _BLOCK):
            one, other = self._table.values(matrix[start : start + _BLOCK])[self._pairs]
            features[start : start + _BLOCK, matrix.shape[1] :] = (one - self._signs * other).T
        return features
