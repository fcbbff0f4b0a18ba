"""Bringing hazards with debits back to the level and spread that the model had without them.

Debits only add, and add up where a model's own effects level off. So they would overstate the worst lives, and one
factor for all would then understate the best.
"""

import numpy as np

from qxflow.data import Outcome
from qxflow.models.fitting.newton import fit_penalised

_LEAST_SPREAD = 0.7


def rescaled(coefficients: np.ndarray, hazards: np.ndarray, table: np.ndarray, age: np.ndarray) -> np.ndarray:
    """`hazards` and the basis `table`'s are (lives, years). The result rises with `hazards`, year by year."""
    spread, by_age, by_year, level, years = coefficients
    durations = np.log1p(np.arange(hazards.shape[1]).clip(max=years - 1))
    return hazards * np.exp(spread * np.log(hazards / table) + (by_age * age + level)[:, None] + by_year * durations)


def _exposure(hazards: np.ndarray, outcome: Outcome) -> np.ndarray:
    """Each year's total, shared among lives by their chances of surviving to it.

    A life's own would be short just where a fit has learnt its death by heart, which debits do not follow.
    """
    time = np.column_stack([outcome.time_in(year, year + 1) for year in range(hazards.shape[1])])
    if outcome.cells:
        return time
    alive = outcome.size[:, None] * np.exp(np.maximum(hazards / 2 - hazards.cumsum(axis=1), -30))
    return alive * (time.sum(axis=0) / alive.sum(axis=0))


def fit_rescaling(
    without: np.ndarray, hazards: np.ndarray, table: np.ndarray, age: np.ndarray, outcome: Outcome
) -> np.ndarray:
    """The coefficients that best give the deaths expected `without` debits. No actual death is looked at."""
    years = hazards.shape[1]
    time = _exposure(without, outcome)
    life, year = np.nonzero(time)
    due, expected = (values[life, year] * time[life, year] for values in (without, hazards))
    scale = 1000 / due.sum()  # so that the ridge means the same in any book
    design = np.column_stack([np.log(hazards / table)[life, year], age[life], np.log1p(year), np.ones(len(life))])
    offset, ridge = np.log(scale * expected), np.array([1, 1, 1, 0.0])
    found = fit_penalised(design, scale * due, offset, ridge).coefficients
    if found[0] < _LEAST_SPREAD - 1:
        found[0] = _LEAST_SPREAD - 1
        found[1:] = fit_penalised(design[:, 1:], scale * due, offset + found[0] * design[:, 0], ridge[1:]).coefficients
    return np.append(found, years)
