"""The life score: the percentile of the 10-year cumulative hazard within an age band, sex and smoker status."""

from dataclasses import dataclass

import numpy as np

from qxflow.metrics.concordance import AGE_BAND
from qxflow.models import MortalityModel
from qxflow.tables.basis import SEXES, SMOKERS
from qxflow.tables.rates import AGES

_BANDS = AGES // AGE_BAND + 1
_THIN, _TYPICAL_SAMPLE = 50, 3000
_LEVELS = (np.arange(100) + 0.5) / 100


def cohort_of(age: np.ndarray, sex: np.ndarray, smoker: np.ndarray) -> np.ndarray:
    """From ages and the codes of `qxflow.tables.basis`."""
    return (sex * 3 + smoker) * _BANDS + (age // AGE_BAND).clip(0, _BANDS - 1).astype(np.int64)


@dataclass(frozen=True)
class LifeScores:
    """For every cohort: 100 `cuts` of the hazard, whether it `borrows` lives, and the encoded `typical` applicant."""

    cuts: np.ndarray
    borrows: np.ndarray
    typical: np.ndarray

    def score(self, cohort: np.ndarray, hazard: np.ndarray) -> np.ndarray:
        """0 for the worst and 100 for the best. Equal hazards share the middle of their ranks."""
        # Single precision, so that a last-digit difference between machines cannot move a score.
        cuts, hazard = self.cuts[cohort], hazard.astype(np.float32)[:, None]
        return ((cuts > hazard).sum(axis=1) + (cuts >= hazard).sum(axis=1)) // 2


def _typical(model: MortalityModel, matrix: np.ndarray) -> np.ndarray:
    """Each number's median and each category's commonest level; a gap where most have one."""
    ordered = np.sort(matrix, axis=0)
    known = (~np.isnan(matrix)).sum(axis=0)
    typical = ordered[np.maximum(known - 1, 0) // 2, np.arange(matrix.shape[1])]
    for place, one in enumerate(model.encoding_):
        if one.levels and known[place]:
            typical[place] = np.bincount(ordered[: known[place], place].astype(int)).argmax()
    return np.where(2 * known >= len(matrix), typical, np.nan)


def _placed(model: MortalityModel, typical: np.ndarray, cohort: np.ndarray) -> np.ndarray:
    """These applicants, moved to the middle of these cohorts."""
    group, band = np.divmod(cohort, _BANDS)
    values = {"age": band * AGE_BAND + 2, "sex": group // 3, "smoker": group % 3}
    typical = typical.copy()
    for place, one in enumerate(model.encoding_):
        if one.name == "age":
            typical[:, place] = values["age"]
        elif one.name in values and one.levels == list((SEXES if one.name == "sex" else SMOKERS)[:2]):
            typical[:, place] = np.where(
                values[one.name] < 2, values[one.name], np.nan if one.keeps_gaps else one.typical
            )
    return typical


def fit_life_scores(model: MortalityModel, matrix: np.ndarray, cohort: np.ndarray, hazard: np.ndarray) -> LifeScores:
    """A thin cohort borrows lives from the nearest ones, with their hazards moved to its own level by the model."""
    every = np.arange(9 * _BANDS)
    members = np.split(np.argsort(cohort, kind="stable"), np.cumsum(np.bincount(cohort, minlength=len(every)))[:-1])
    counts, (group, band) = np.array([len(rows) for rows in members]), np.divmod(every, _BANDS)
    overall = np.tile(_typical(model, matrix[:: len(matrix) // _TYPICAL_SAMPLE + 1]), (len(every), 1))
    level = model.hazards_of(_placed(model, overall, every), 10).sum(axis=1)
    cuts, typical = [], []
    for one in every:
        distance = np.abs(band - band[one]) + 3 * (group // 3 != group[one] // 3) + 6 * (group % 3 != group[one] % 3)
        reach = next((far for far in np.unique(distance) if counts[distance <= far].sum() >= _THIN), distance.max())
        rows = np.concatenate([members[other] for other in every[distance <= reach]])
        cuts.append(np.quantile(hazard[rows] * (level[one] / level[cohort[rows]]), _LEVELS))
        typical.append(_typical(model, matrix[rows[:: len(rows) // _TYPICAL_SAMPLE + 1]]))
    return LifeScores(np.array(cuts, dtype=np.float32), counts < _THIN, np.array(typical, dtype=np.float32))
