"""The likelihood of yearly hazards, which is on one scale for every model."""

from typing import Any

import numpy as np

from qxflow.data import as_outcome
from qxflow.metrics.clock import clock_of, on_clock

_LEAST_HAZARD = 1e-9


def cumulative_at(hazards: np.ndarray, times: Any) -> np.ndarray:
    """Cumulative hazards, shape (lives, times)."""
    times = np.atleast_1d(np.asarray(times, dtype=float))
    if clock := clock_of(hazards):
        times, hazards = clock(times), np.asarray(hazards)
    year = np.minimum(np.floor(times), hazards.shape[1] - 1).astype(int)
    before = np.column_stack([np.zeros(len(hazards)), np.cumsum(hazards, axis=1, dtype=np.float64)])
    return before[:, year] + hazards[:, year] * (times - year)


def expected_from(hazards: np.ndarray, y: Any) -> np.ndarray:
    """Each row's expected deaths over its own observed time, whatever its weight."""
    outcome, total = on_clock(hazards, as_outcome(y)), np.zeros(len(hazards))
    years = int(outcome.last_year.max(initial=-1)) + 1
    if years > hazards.shape[1] and outcome.duration.max() > hazards.shape[1]:
        raise ValueError(f"the hazards cover {hazards.shape[1]} years, and the follow-up {years}")
    for year in range(min(years, hazards.shape[1])):
        total += hazards[:, year] * outcome.time_in(year, year + 1)
    return total


def log_likelihood(hazards: np.ndarray, y: Any) -> np.ndarray:
    """Each row's deaths × log hazard at exit, less its expected deaths; times its weight over the mean weight."""
    outcome = as_outcome(y)
    at_exit = hazards[np.arange(len(hazards)), np.minimum(outcome.last_year, hazards.shape[1] - 1)].astype(float)
    if (clock := clock_of(hazards)) and not outcome.cells:
        at_exit *= clock.pace(outcome.duration)
    own = outcome.deaths * np.log(np.maximum(at_exit, _LEAST_HAZARD)) - expected_from(hazards, outcome)
    return own if outcome.weight is None else own * outcome.weight / (outcome.weight.mean() or 1)
