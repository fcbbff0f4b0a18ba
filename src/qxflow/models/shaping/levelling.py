"""Inputs whose normal values a model is not shown apart, because the data pulls against the dictionary across them.

In a general population the lean die sooner than the heavy, once the waist is known. A model that learnt this would have
to be overruled for a third of all lives. It loses less if it never learns it, and finds what it can in other inputs.
"""

from collections.abc import Sequence

import numpy as np

from qxflow.models.encoding import Input
from qxflow.models.fitting.linear import linear_design, linear_terms
from qxflow.models.fitting.lives import Lives
from qxflow.models.fitting.newton import fit_penalised
from qxflow.models.shaping.ranges import Ranged

_PILOT_LIVES, _CROWDED, _PULL, _RIDGE = 15_000, 0.08, 0.2, 3.0
_MOSTLY_ABNORMAL, _KEPT_SHARE = 0.7, 0.04


def _pieces(one: Ranged, values: np.ndarray) -> list[np.ndarray]:
    """From 0 to 1 across the normal range; then as far again above it; then below it."""
    across = (np.nan_to_num(values.astype(float), nan=np.nanmedian(values)) - one.low) / (one.high - one.low)
    return [piece.clip(0, 1) for piece in (across, across - 1, -across)]


def find_levelled(
    lives: Lives, force: np.ndarray, inputs: Sequence[Input], ranged: Sequence[Ranged], seed: int
) -> np.ndarray:
    """A row for each such input: its place, and the lowest and highest of the values that count as the lowest.

    A quick linear fit finds them: inputs that are bad at both ends, with many lives above the normal range, whose risk
    falls by a fifth across it. The lowest normal values keep their own effect, as do high ones that clearly add risk.
    """
    crowded = [
        one
        for one in ranged
        if one.scale is None
        and len(one.sides) == 2
        and one.low < one.high
        and _CROWDED <= (lives.matrix[:, one.place] > one.high).mean() < _MOSTLY_ABNORMAL
    ]
    if not crowded:
        return np.zeros((0, 3))
    lives, places = lives.sample(_PILOT_LIVES, force, seed, []), [one.place for one in crowded]
    terms = linear_terms(inputs, lives.matrix, clip=0.01)
    others = linear_design(
        [term for term in terms if term["kind"] == "gap" or term["input"] not in places], lives.matrix
    )
    pieces = [piece for one in crowded for piece in _pieces(one, lives.matrix[:, one.place])]
    design = np.column_stack([*pieces, others, np.ones(len(lives))]).astype(np.float32)
    deaths, expected = lives.outcome.deaths, np.maximum(lives.expected(force), 1e-12)
    offset, penalty = np.log(expected * deaths.sum() / expected.sum()), np.full(design.shape[1], _RIDGE)
    fit = fit_penalised(design, deaths, offset, penalty, tolerance=0.5)
    slopes, covariance = fit.coefficients, fit.covariance

    def drop(column: int) -> None:
        """What the fit would be without that column, to first order."""
        moves = covariance[:, column] / covariance[column, column]
        slopes[:] -= moves * slopes[column]
        covariance[:] -= np.outer(moves, covariance[column])

    levelled: list[int] = []
    # What one input may no longer say passes to those like it, as from BMI to weight.
    while slopes[3 * (number := int(slopes[: len(pieces) : 3].argmin()))] < -_PULL:
        drop(3 * number)
        levelled.append(number)
    rows = []
    for number in levelled:
        one, above = crowded[number], 3 * number + 1
        values = lives.matrix[:, one.place]
        lowest = np.quantile(values[(values >= one.low) & (values <= one.high)], _KEPT_SHARE, method="lower")
        rises = slopes[above] > 2 * np.sqrt(covariance[above, above])
        rows.append([one.place, lowest, one.high if rises else np.inf])
    return np.array(rows).reshape(-1, 3)


def with_levelled(levelled: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """With those values changed to the one that they count as."""
    matrix = matrix.copy(order="K") if len(levelled) else matrix
    for place, lowest, highest in levelled:
        column = matrix[:, int(place)]
        column[(column >= lowest) & (column <= highest)] = lowest
    return matrix
