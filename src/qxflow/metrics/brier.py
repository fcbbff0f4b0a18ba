"""Brier scores, weighted by the inverse chance of being uncensored (Graf et al., 1999)."""

from typing import Any

import numpy as np

from qxflow.data import Outcome, as_outcome
from qxflow.errors import UnsupportedError
from qxflow.metrics.curves import censoring_survival, step_value, survival_curve


def status_weights(outcome: Outcome, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weights, shape (lives, times), of those known to be dead and known to be alive. NaN past the last exit."""
    if outcome.has_late_entry or outcome.cells:
        raise UnsupportedError("Scores at a horizon need lives followed from issue, with no late entry")
    # Where all who are left are censored together at the study's end, they are known to be alive then.
    end = outcome.duration.max()
    places = np.concatenate([times, outcome.duration])
    both = censoring_survival(outcome, np.where(places == end, np.nextafter(end, 0), places))
    at_times, at_exit = np.where(both[: len(times)] > 0, both[: len(times)], np.nan), both[len(times) :]
    lasting = (outcome.duration == end) & ~outcome.died
    ended = (outcome.duration[:, None] <= times) & ~(lasting[:, None] & (times == end))
    weight = (outcome.weights / outcome.weights.mean())[:, None]
    return weight * ended * (outcome.deaths / np.maximum(at_exit, 1e-12))[:, None], weight * ~ended / at_times


def brier_score(y: Any, survival: np.ndarray, times: Any) -> np.ndarray:
    """The score at each of `times`, for predicted `survival` of shape (lives, times). Lower is better."""
    dead, alive = status_weights(as_outcome(y), np.atleast_1d(np.asarray(times, dtype=float)))
    return (dead * survival**2 + alive * (1 - survival) ** 2).mean(axis=0)


def _mean_over(scores: np.ndarray, times: Any) -> float:
    times, scores = np.atleast_1d(times)[~np.isnan(scores)], scores[~np.isnan(scores)]
    if len(times) < 2:
        return float(scores[0]) if len(times) else float("nan")
    return float(np.trapezoid(scores, times) / (times[-1] - times[0]))


def integrated_brier(y: Any, survival: np.ndarray, times: Any) -> float:
    """The mean of the score over `times`, cut where G reaches 0."""
    return _mean_over(brier_score(y, survival, times), times)


def brier_skill(y: Any, survival: np.ndarray, times: Any) -> float:
    """1 less the integrated score over that of the Kaplan-Meier curve: 0 is no skill and 1 is perfect."""
    curve = survival_curve(y)
    plain = integrated_brier(y, step_value(curve["time"].to_numpy(), curve["survival"].to_numpy(), times)[None], times)
    return 1 - integrated_brier(y, survival, times) / plain if plain > 0 else float("nan")
