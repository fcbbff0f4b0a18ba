"""Relative hazard: a life's over that of the typical life of its exact age, sex and smoker status."""

import numpy as np
import polars as pl

from qxflow.metrics import cohorts

_LIVES_A_KNOT, _MOST_KNOTS, _LIVES_A_FIT = 200, 6, 400


def relative_log_hazard(risk: np.ndarray, roles: pl.DataFrame) -> np.ndarray:
    """The log of each risk less the mean for its age, sex and smoker status. No outcome is looked at.

    That mean is a smooth curve in age, moved towards each single age's own mean as far as its lives warrant.
    """
    logs, age = np.log(np.maximum(risk, 1e-300)), roles["age"].to_numpy()
    group = cohorts(roles, np.inf)
    for one in np.unique(group):
        rows = group == one
        # Half years, since a model may round an exact age either way.
        ages, place, lives = np.unique(np.floor(2 * age[rows]), return_inverse=True, return_counts=True)
        means = np.bincount(place, logs[rows]) / lives
        within = ((logs[rows] - means[place]) ** 2).sum() / max(rows.sum() - len(ages), 1)
        smooth = _smoothed(ages, means, lives)
        between = max(np.average((means - smooth) ** 2 - within / lives, weights=lives), 0)
        trust = between / np.maximum(between + within / lives, 1e-300) if rows.sum() > 2 * len(ages) else 0
        logs[rows] -= (smooth + trust * (means - smooth))[place]
    # Rounding must not leave an order by age among lives that are in truth alike.
    return logs.round(5)


def relative_out_of_fold(risk: np.ndarray, roles: pl.DataFrame, fold: np.ndarray) -> np.ndarray:
    """`relative_log_hazard` where each fold's risks come from its own fit, which has its own typical lives.

    A fit is low at just the ages where its fold has many deaths, since it did not see them. Left in, those levels
    would make any ranking across the folds look worse than chance. Only a small fold keeps them.
    """
    logs = relative_log_hazard(risk, roles)
    for one in np.unique(fold):
        if (rows := fold == one).sum() >= _LIVES_A_FIT:
            logs[rows] = relative_log_hazard(risk[rows], roles.filter(rows))
    return logs


def _smoothed(ages: np.ndarray, means: np.ndarray, lives: np.ndarray) -> np.ndarray:
    """A broken line through the means, with more bends where there are more lives."""
    count = min(int(lives.sum()) // _LIVES_A_KNOT, _MOST_KNOTS)
    knots = ages[np.searchsorted(lives.cumsum(), lives.sum() * np.arange(count + 1) / (count + 1))]
    design, root = np.column_stack([np.ones(len(ages)), np.maximum(ages[:, None] - knots, 0)]), np.sqrt(lives)
    return design @ np.linalg.lstsq(design * root[:, None], means * root)[0]
