"""Additive effects on the log hazard, kept in a form from which the fit on any subset of the inputs follows.

Each effect is a sum of ramps, which rise from 0 to 1 as a value gets worse, with weights that cannot be negative.
Near its peak the log-likelihood is `target`·β − ½ β·`information`·β, and its highest point with some weights held at 0
is the model of the other inputs. So an input that is lacking is averaged over, given those that are there.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from qxflow.models.fitting.cohorts import MIDDLE_AGE, Cohorts
from qxflow.models.fitting.lives import Lives, band_edges
from qxflow.models.fitting.newton import fit_penalised, gram
from qxflow.study import InputSpec

_TAILS, _FEWEST_BEYOND = (0.2, 0.05, 0.01, 0.002), 30
_RIDGE, _GAP_RIDGE, _ROUNDS = 40.0, 10.0, 8
_MIDDLE_YEAR = 5


def ramp_values(values: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """`values` has a column for each ramp, and `ends` a row: where it starts to rise, and where it reaches 1."""
    return ((values - ends[:, 0]) / (ends[:, 1] - ends[:, 0])).clip(0, 1)


def strengths(fading: np.ndarray, age: np.ndarray, years: np.ndarray) -> np.ndarray:
    """What all effects are multiplied by, shape (lives, years). Policy years count from 0."""
    by_age, by_year = fading
    return np.exp(by_age * (age[:, None] - MIDDLE_AGE) / 20 + by_year * np.log((1 + years) / _MIDDLE_YEAR))


@dataclass(frozen=True)
class Effects:
    """A ramp has its input's key in the dictionary, its `ends` in the dictionary's unit, and its mean by cohort.

    `centres` are those means, as coefficients of `Cohorts.terms(typical)`. `years` is the longest follow-up.
    """

    keys: np.ndarray
    ends: np.ndarray
    centres: np.ndarray
    typical: np.ndarray
    information: np.ndarray
    target: np.ndarray
    fading: np.ndarray
    years: np.ndarray

    def weights(self, keys: Collection[str]) -> np.ndarray:
        """Each ramp's weight in the model of these inputs alone."""
        found, used = np.zeros(len(self.keys)), np.isin(self.keys, list(keys))
        if used.any():
            found[used] = _peak(self.information[np.ix_(used, used)], self.target[used])
        return found


def _peak(information: np.ndarray, target: np.ndarray) -> np.ndarray:
    root = cholesky(information)
    return nnls(root, solve_triangular(root, target, trans="T"), maxiter=50 * len(target))[0]


def _ramps(entry: InputSpec, values: np.ndarray) -> list[tuple[float, float]]:
    """Outwards from each end of the normal range, and across it too if only one end is worse.

    So no abnormal value is safer than a normal one, as heavy builds would be in a general population.
    """
    if entry.answers:
        numbers = sorted({number for number in entry.answers.values() if (values == number).sum() >= _FEWEST_BEYOND})
        return list(pairwise(numbers))
    found, median = [], float(np.median(values))
    for side in (-1, 1):
        signed, (near, far) = side * values, (side * entry.ends("normal")[end] for end in (side > 0, side < 0))
        start = far if entry.worse_sides == (side,) else near
        knots = {
            float(f"{knot:.3g}") for knot in (start, side * median, near, *np.quantile(signed, 1 - np.array(_TAILS)))
        }
        kept = [
            knot for knot in sorted(knots) if knot >= float(f"{start:.3g}") and (signed >= knot).sum() >= _FEWEST_BEYOND
        ]
        found += [(side * one, side * other) for one, other in pairwise(kept)]
    return found


def fit_effects(
    values: Mapping[str, np.ndarray],
    entries: Mapping[str, InputSpec],
    cohorts: Cohorts,
    lives: Lives,
    start: np.ndarray,
) -> Effects:
    """`values` are on their `entries`' scales, with NaN for a gap. `start` is the table reshaped to these lives.

    A gap has a term of its own here, which is not kept: that a person missed a survey's test says nothing of others.
    """
    ramps = [(key, ends) for key, own in values.items() for ends in _ramps(entries[key], own[~np.isnan(own)])]
    keys, ends = np.array([key for key, _ in ramps]), np.array([ends for _, ends in ramps])
    raw, terms = ramp_values(np.column_stack([values[key] for key in keys]), ends), cohorts.terms(cohorts.typical)
    centres = np.array([np.linalg.lstsq(terms[known], one[known])[0] for one in raw.T for known in [~np.isnan(one)]])
    centred = np.nan_to_num(raw - terms @ centres.T)
    others = np.column_stack([terms, *(np.isnan(own) for own in values.values())])
    penalty = np.repeat([_RIDGE, 1e-3, _GAP_RIDGE], [len(keys), terms.shape[1], len(values)])

    rows = lives.rows(start, edges := band_edges(lives.outcome, 4))
    deaths_by_year = np.bincount(lives.outcome.last_year, lives.outcome.deaths)
    years = np.arange(len(deaths_by_year))
    middles = np.add.reduceat(deaths_by_year * years, edges[:-1]) / np.add.reduceat(deaths_by_year, edges[:-1])
    slopes = np.column_stack(
        [np.log(strengths(unit, cohorts.age, middles))[rows.life, rows.band] for unit in np.eye(2)]
    )
    fading, weights, offset, count = np.zeros(2), np.zeros(len(keys)), np.log(rows.expected), len(keys)
    for _ in range(_ROUNDS):
        score = (centred @ weights)[rows.life] * np.exp(slopes @ fading)
        design = np.column_stack([slopes * score[:, None], others[rows.life]])
        rest = fit_penalised(design, rows.deaths, offset + score, np.append([1, 1], penalty[count:])).coefficients
        fading += rest[:2]
        design = np.column_stack([centred[rows.life] * np.exp(slopes @ fading)[:, None], others[rows.life]])
        at = np.append(weights, rest[2:])
        mean = np.exp(offset + design @ at)
        curvature = gram(design, mean)
        whole, aim = curvature + np.diag(penalty), (rows.deaths - mean) @ design + curvature @ at
        through = np.linalg.solve(whole[count:, count:], whole[count:, :count]).T
        information, target = (
            whole[:count, :count] - through @ whole[count:, :count],
            aim[:count] - through @ aim[count:],
        )
        weights = _peak(information, target)
    return Effects(keys, ends, centres, cohorts.typical, information, target, fading, np.array(len(years)))
