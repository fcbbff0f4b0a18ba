"""The life score: the percentile of the 10-year cumulative hazard among lives of one age, sex and smoker status."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from qxflow.metrics import AGE_BAND
from qxflow.models import MortalityModel
from qxflow.tables import AGES, SEXES, SMOKERS
from qxflow.underwriting.cohorts import BANDS, GROUPS, band_of, weights_near

_THIN, _TYPICAL_SAMPLE, _PANEL = 50, 3000, 24
_LEVELS = (np.arange(100) + 0.5) / 100
_ALIGNED, _STRETCH = slice(5, 75), (0.8, 1.25)
_ALIKE = 1e-4
"""Log hazards this near are equal, so that a last-digit difference between machines cannot move a score."""


@dataclass(frozen=True)
class LifeScores:
    """`level` has the model's mean log hazard for one panel of lives, put in each cell of `underwriting.cohorts`.

    `cuts` has 100 percentiles of the log hazard less that level, for each group at every fifth age. So a step in the
    model at some age moves no score, and the percentiles are smooth. `borrows` marks the cells with few lives near
    them, and `typical` has the encoded typical applicant of each five-year cohort.
    """

    level: np.ndarray
    cuts: np.ndarray
    borrows: np.ndarray
    typical: np.ndarray

    at_whole_age: ClassVar[bool] = True
    """Whether it ranks the hazard that a life had on its last birthday."""

    def score(self, cell: np.ndarray, hazard: np.ndarray) -> np.ndarray:
        """0 for the worst and 100 for the best. Equal hazards share the middle of their ranks."""
        cells, place = np.unique(cell, return_inverse=True)
        before, onward = band_of(cells), (cells % AGES % AGE_BAND / AGE_BAND)[:, None]
        after = before + (before % BANDS < BANDS - 1)
        cuts = ((1 - onward) * self.cuts[before] + onward * self.cuts[after])[place]
        relative = (np.log(hazard) - self.level[cell])[:, None]
        return ((cuts > relative + _ALIKE).sum(axis=1) + (cuts >= relative - _ALIKE).sum(axis=1)) // 2

    def is_thin(self, cell: np.ndarray) -> np.ndarray:
        return self.borrows[cell]


def whole_age_shift(model: MortalityModel, matrix: np.ndarray) -> np.ndarray:
    """Each life's 10-year hazard at its last birthday, over that at its exact age."""
    shift, place = np.ones(len(matrix)), model.inputs_.index("age")
    if len(rows := np.flatnonzero(matrix[:, place] % 1 > 0)):
        exact = matrix[rows]
        whole = exact.copy()
        whole[:, place] //= 1
        shift[rows] = model.hazards_of(whole, 10).sum(axis=1) / model.hazards_of(exact, 10).sum(axis=1)
    return shift


def _typical(model: MortalityModel, matrix: np.ndarray) -> np.ndarray:
    """Each number's median and each category's commonest level; a gap where most have one."""
    ordered = np.sort(matrix, axis=0)
    known = (~np.isnan(matrix)).sum(axis=0)
    typical = ordered[np.maximum(known - 1, 0) // 2, np.arange(matrix.shape[1])]
    for place, one in enumerate(model.encoding_):
        if one.levels and known[place]:
            typical[place] = np.bincount(ordered[: known[place], place].astype(int)).argmax()
    return np.where(2 * known >= len(matrix), typical, np.nan)


def _typical_by_band(model: MortalityModel, matrix: np.ndarray, cohort: np.ndarray) -> np.ndarray:
    """A thin cohort takes in the lives of the nearest ones."""
    every = np.arange(GROUPS * BANDS)
    counts, (group, band) = np.bincount(cohort, minlength=len(every)), np.divmod(every, BANDS)
    members, typical = np.split(np.argsort(cohort, kind="stable"), counts.cumsum()[:-1]), []
    for one in every:
        distance = np.abs(band - band[one]) + 3 * (group // 3 != group[one] // 3) + 6 * (group % 3 != group[one] % 3)
        reach = next((far for far in np.unique(distance) if counts[distance <= far].sum() >= _THIN), distance.max())
        rows = np.concatenate([members[other] for other in every[distance <= reach]])
        typical.append(_typical(model, matrix[rows[:: len(rows) // _TYPICAL_SAMPLE + 1]]))
    return np.array(typical, dtype=np.float32)


def _levels(model: MortalityModel, panel: np.ndarray) -> np.ndarray:
    """The mean log hazard of these lives, moved to each cell in turn."""
    group, age = np.divmod(np.arange(GROUPS * AGES).repeat(len(panel)), AGES)
    codes, moved = {"sex": group // 3, "smoker": group % 3}, np.tile(panel, (GROUPS * AGES, 1))
    for place, one in enumerate(model.encoding_):
        if one.name == "age":
            moved[:, place] = age
        elif one.name in codes and one.levels == list((SEXES if one.name == "sex" else SMOKERS)[:2]):
            moved[:, place] = np.where(codes[one.name] < 2, codes[one.name], np.nan if one.keeps_gaps else one.typical)
    return np.log(model.hazards_of(np.asfortranarray(moved), 10).sum(axis=1)).reshape(-1, len(panel)).mean(axis=1)


def _percentiles(relative: np.ndarray, cell: np.ndarray) -> np.ndarray:
    lives, order, cuts = np.bincount(cell, minlength=GROUPS * AGES), np.argsort(relative, kind="stable"), []
    ordered = cell[order]
    for group, band in np.ndindex(GROUPS, BANDS):
        below = weights_near(group * AGES + band * AGE_BAND, lives)[ordered].cumsum()
        cuts.append(relative[order[np.searchsorted(below, _LEVELS * below[-1])]])
    return np.array(cuts, dtype=np.float32)


def _aligned(cuts: np.ndarray, own: np.ndarray) -> np.ndarray:
    """The `cuts` moved and stretched to lie on the `own` ones over the percentiles that few deaths are in."""
    (mean, spread), (own_mean, own_spread) = (
        (one[:, _ALIGNED].mean(axis=1, keepdims=True), one[:, _ALIGNED].std(axis=1, keepdims=True))
        for one in (cuts, own)
    )
    stretch = np.where(spread > _ALIKE, own_spread / np.maximum(spread, _ALIKE), 1)
    return (own_mean + (cuts - mean) * stretch.clip(*_STRETCH)).astype(np.float32)


def fit_life_scores(
    model: MortalityModel,
    matrix: np.ndarray,
    cell: np.ndarray,
    own: np.ndarray,
    out_of_fold: np.ndarray | None = None,
    panel: np.ndarray | None = None,
) -> tuple[LifeScores, np.ndarray]:
    """The scores' tables, and each life's score, from 10-year hazards: the model's `own`, and those `out_of_fold`.

    The second say how new lives will be spread. But each fit has a level of its own, most of all where deaths are few,
    and offers will be made at the final model's. So their percentiles are set on that model's.
    The `panel` is by default a sample of the lives.
    """
    sample = matrix[np.random.default_rng(list(b"panel")).permutation(len(matrix))[:_PANEL]]
    level = _levels(model, sample if panel is None else panel)
    shift, lives = whole_age_shift(model, matrix), np.bincount(cell, minlength=GROUPS * AGES)
    nearby = np.array([np.convolve(ages, np.ones(AGE_BAND), "same") for ages in lives.reshape(GROUPS, AGES)])
    cuts = _percentiles(np.log(own * shift) - level[cell], cell)
    found = LifeScores(level, cuts, nearby.ravel() < _THIN, _typical_by_band(model, matrix, band_of(cell)))
    if out_of_fold is None:
        return found, found.score(cell, own * shift)
    unseen = replace(found, cuts=_percentiles(np.log(out_of_fold * shift) - level[cell], cell))
    return replace(found, cuts=_aligned(unseen.cuts, cuts)), unseen.score(cell, out_of_fold * shift)
