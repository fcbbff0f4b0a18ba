"""Smooth models' terms laid out as arrays, so that one compiled loop gives their values for one life or for many."""

from collections.abc import Iterator, Sequence

import numpy as np

from qxflow.compiling import compiled
from qxflow.models.fitting.linear import Term
from qxflow.models.fitting.smooth import SCORES

_SCORE, _NUMBER, _GAP, _LEVEL = range(4)
_KINDS = {"score": _SCORE, "number": _NUMBER, "gap": _GAP, "level": _LEVEL}
_KNOTS, _BLOCK = 128, 1024
_LOWEST, _HIGHEST, _STEP = SCORES[0], SCORES[-1], SCORES[1] - SCORES[0]


@compiled
def _fill(values: np.ndarray, column: np.ndarray, kind: int, figures: np.ndarray, line: np.ndarray) -> None:
    """`line` has a score's knots, its scores at them, and its slopes from each to the next."""
    usual, low, high, centre, scale = figures[0], figures[1], figures[2], figures[3], figures[4]
    if kind == _SCORE:
        knots, scores, slopes = line[0], line[1], line[2]
        for row in range(len(column)):
            value, knot = min(max(np.float64(column[row]), low), high), np.uint64(0)
            for power in range(6, -1, -1):
                step = np.uint64(1 << power)
                knot += step * np.uint64(knots[knot + step] <= value)
            values[row] = slopes[knot] * (value - knots[knot]) + scores[knot] if column[row] == column[row] else 0.0
        return
    for row in range(len(column)):
        value = np.float64(column[row])
        if kind == _NUMBER:
            value = min(max(value if value == value else usual, low), high)
        else:
            value = np.float64(value != value if kind == _GAP else value == usual)
        values[row] = (value - centre) / scale


@compiled
def _values(
    columns: np.ndarray, places: np.ndarray, kinds: np.ndarray, figures: np.ndarray, lines: np.ndarray
) -> np.ndarray:
    values = np.empty((len(places), columns.shape[1]))
    for term in range(len(places)):
        _fill(values[term], columns[places[term]], kinds[term], figures[term], lines[term])
    return values


@compiled
def _add_up(total: np.ndarray, values: np.ndarray, age: np.ndarray, slopes: np.ndarray, curves: np.ndarray) -> None:
    """`slopes` has each term's slope, its slope by age, and whether it has a curve."""
    for term in range(len(values)):
        own, curve, slope, by_age = values[term], curves[term], slopes[term, 0], slopes[term, 1]
        for row in range(len(total)):
            total[row] += own[row] * (slope + by_age * age[row])
        for row in range(len(total) if slopes[term, 2] else 0):
            position = (min(max(own[row], _LOWEST), _HIGHEST) - _LOWEST) / _STEP
            below = min(int(position), len(curve) - 2)
            total[row] += curve[below] + (curve[below + 1] - curve[below]) * (position - below)


def by_column(matrix: np.ndarray) -> np.ndarray:
    """The one layout that the compiled loops take, so that each is compiled once."""
    return np.require(matrix.T, np.float32, ["C", "W"])


class TermTable:
    """A 'score' term is a line through its `knots` and `scores`, level beyond them and 0 for a gap.

    The other kinds are as in `linear.term_values`.
    """

    def __init__(self, terms: Sequence[Term]) -> None:
        places = np.array([term["input"] for term in terms], dtype=np.int64)
        kinds = np.array([_KINDS[term["kind"]] for term in terms], dtype=np.int64)
        figures, lines = np.zeros((len(terms), 5)), np.zeros((len(terms), 3, _KNOTS))
        self._slopes, self._curves = np.zeros((len(terms), 3)), np.zeros((len(terms), len(SCORES)))
        lines[:, 0] = np.inf
        for place, term in enumerate(terms):
            if term["kind"] == "score":
                knots, scores = term["knots"], term["scores"]
                figures[place, 1:3], lines[place, :2, : len(knots)] = (knots[0], knots[-1]), (knots, scores)
                lines[place, 2, : len(knots) - 1] = np.diff(scores) / np.diff(knots)
            else:
                usual = term.get("fill", term.get("code", 0))
                figures[place] = usual, term.get("low", 0), term.get("high", 0), term["centre"], term["scale"]
            self._slopes[place] = term.get("slope", 0), term.get("slope_by_age", 0), "curve" in term
            self._curves[place] = term.get("curve", 0)
        self._terms = places, kinds, figures, lines

    def values(self, matrix: np.ndarray) -> np.ndarray:
        """Shape (terms, lives)."""
        return _values(by_column(matrix), *self._terms)

    def each(self, matrix: np.ndarray) -> Iterator[np.ndarray]:
        """The values of one term at a time, for when all at once would be large."""
        columns = by_column(matrix)
        for term in range(len(self._slopes)):
            yield _values(columns, *(part[term : term + 1] for part in self._terms))[0]

    def total(self, matrix: np.ndarray, age: int | None) -> np.ndarray:
        """Each term adds its `curve`, and its values times `slope` + `slope_by_age` × (the `age` term's − 1)."""
        total = np.zeros(len(matrix))
        for start in range(0, len(matrix), _BLOCK):
            values = self.values(matrix[start : start + _BLOCK])
            ages = np.zeros(values.shape[1]) if age is None else values[age] - 1
            _add_up(total[start : start + _BLOCK], values, ages, self._slopes, self._curves)
        return total
