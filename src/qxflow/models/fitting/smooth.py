"""The design of smooth models: each number on the normal scale of its rank, with penalised splines of that."""

import functools
from collections.abc import Sequence

import numpy as np
from scipy.interpolate import BSpline
from scipy.special import ndtri

from qxflow.models.encoding import Input
from qxflow.models.fitting.linear import Term, indicator_terms

SCORES = np.linspace(-3.3, 3.3, 67)
_QUANTILE_SAMPLE, _SMOOTH_FROM = 50_000, 6


def smooth_terms(inputs: Sequence[Input], matrix: np.ndarray) -> list[Term]:
    """A 'score' term maps a number's `knots` to `scores`, and `bends` if it has enough distinct values."""
    terms: list[Term] = []
    for place, one in enumerate(inputs):
        values = matrix[:, place]
        known = np.sort(values[:: len(values) // _QUANTILE_SAMPLE + 1].astype(float))
        known = known[~np.isnan(known)]
        if one.is_flag:
            limits = {"fill": one.typical, "low": 0.0, "high": 1.0, "scale": 1.0}
            terms.append({"input": place, "kind": "number", "centre": float(np.nanmean(values)), **limits})
        elif one.levels is None and len(known) and known[-1] > known[0]:
            terms.append({"input": place, "kind": "score", **_score_map(known, one.name == "age")})
        terms += indicator_terms(place, one, values)
    return terms


def _score_map(known: np.ndarray, linear: bool) -> Term:
    if linear:
        knots = known[[0, -1]]
        return {"knots": knots, "scores": (knots - known.mean()) / known.std(), "bends": True}
    places = np.searchsorted(ndtri((np.arange(len(known)) + 0.5) / len(known)), SCORES).clip(max=len(known) - 1)
    knots = np.unique([known[0], *known[places]]) if known[places[0]] == known[places[-1]] else np.unique(known[places])
    knots = knots if len(knots) > 1 else known[[0, -1]]
    middle_rank = (np.searchsorted(known, knots) + np.searchsorted(known, knots, side="right")) / 2
    return {"knots": knots, "scores": ndtri(middle_rank / len(known)), "bends": len(knots) >= _SMOOTH_FROM}


@functools.cache
def _bend_shapes(count: int) -> np.ndarray:
    """The smoothest `count` curves of a cubic P-spline beyond a straight line, scaled so that a ridge is
    its penalty.
    """
    splines = BSpline.design_matrix(
        SCORES, np.linspace(-3.31 - 3 * 0.83, 3.31 + 3 * 0.83, 15), 3, extrapolate=True
    ).toarray()
    differences = np.diff(np.eye(splines.shape[1]), 2, axis=0)
    roughness, directions = np.linalg.eigh(differences.T @ differences)
    directions = directions * np.sign(directions[0])  # a stored model must find the same signs on any machine
    shapes = splines @ (directions[:, 2 : 2 + count] / np.sqrt(roughness[2 : 2 + count]))
    density, line = np.exp(-(SCORES**2) / 4), np.column_stack([np.ones(len(SCORES)), SCORES])
    shapes -= line @ np.linalg.lstsq(line * density[:, None], shapes * density[:, None])[0]
    return shapes / np.sqrt(np.average(shapes[:, 0] ** 2, weights=density**2))


def bend_values(scores: np.ndarray, count: int) -> np.ndarray:
    """Shape (count, lives)."""
    shapes = _bend_shapes(count).T
    position = (scores.clip(SCORES[0], SCORES[-1] - 1e-9) - SCORES[0]) / (SCORES[1] - SCORES[0])
    below = position.astype(np.int64)
    return shapes.take(below, axis=1) + np.diff(shapes).take(below, axis=1) * (position - below)


def bend_curve(coefficients: np.ndarray) -> np.ndarray:
    """The sum of the bends at each of the `SCORES`."""
    return _bend_shapes(len(coefficients)) @ coefficients
