"""The basis table reshaped to a book: a smooth adjustment by age, duration, sex and smoker status."""

from typing import Any

import numpy as np

from qxflow.models.fitting.lives import Lives
from qxflow.models.fitting.newton import fit_penalised
from qxflow.tables import AGES

_AGE_KNOTS, _YEAR_KNOTS = np.arange(10, 111, 10), np.array([1, 2, 4, 7, 11, 16, 22])
_PRIOR_EXITS = 3.0


def _columns(force: np.ndarray, line: np.ndarray, year: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """`limits` are the lowest and highest attained ages and policy years seen, past which the adjustment is level."""
    issue_age, group = line % AGES, line // (2 * AGES)
    attained, duration = np.clip(issue_age + year, *limits[:2]), np.clip(year, *limits[2:])
    age = (attained - limits[:2].mean()) / 20
    sex, smoker = (np.array([-0.5, 0.5, 0])[code] for code in (group // 3, group % 3))
    # The same attained age, reached as long after issue as the table allows, shows how much of a rate is selection.
    back = np.clip(np.minimum(25 - year, issue_age - 18), 0, None)
    selection = np.log(force[line, year] / force[line - back, year + back])
    age_bends = np.maximum(attained[:, None] - _AGE_KNOTS, 0) / 20
    year_bends = np.maximum(np.log1p(duration)[:, None] - np.log1p(_YEAR_KNOTS), 0)
    main = [np.ones(len(line)), selection, sex, smoker, age, np.log1p(duration)]
    return np.column_stack(
        [*main, sex * age, smoker * age, sex * smoker, age * np.log1p(duration), age_bends, year_bends]
    )


def fit_shape(lives: Lives, force: np.ndarray, years: int, has_ages: bool) -> dict[str, Any]:
    """Fitted on totals by line and policy year, so its cost hardly grows with the book."""
    outcome, size = lives.outcome, len(force)
    exposure = np.column_stack([np.bincount(lives.lines, outcome.time_in(y, y + 1), size) for y in range(years)])
    deaths = np.bincount(lives.lines * years + outcome.last_year, outcome.deaths, size * years).reshape(size, years)
    line, year = np.nonzero(exposure)
    attained = line % AGES + year if has_ages else np.zeros(1)
    limits = np.array([attained.min(), attained.max(), year.min(), year.max()])
    design, expected = _columns(force, line, year, limits), exposure[line, year] * force[line, year]
    level = np.log(deaths.sum() / expected.sum())
    bends = [1] * len(_AGE_KNOTS) + [2] * len(_YEAR_KNOTS)
    groups = np.array([-1] * 6 + [0] * 4 + bends)
    penalty = np.where(groups < 0, 2.0, 100.0)
    penalty[0] = 0
    fit = fit_penalised(design, deaths[line, year], np.log(expected) + level, penalty, groups=groups, tolerance=1e-3)
    fit.coefficients[0] += level
    return {"coefficients": fit.coefficients, "limits": limits}


def steps_by_year(lives: Lives, smooth: np.ndarray) -> np.ndarray:
    """Each policy year's own multiple of the `smooth` rates, since lapses leap where a premium or a charge changes."""
    years = smooth.shape[1]
    actual = np.bincount(lives.outcome.last_year, lives.outcome.deaths, years)
    expected = np.array([lives.expected(smooth, year, year + 1).sum() for year in range(years)])
    return (actual + _PRIOR_EXITS) / (expected + _PRIOR_EXITS)


def shaped_force(shape: dict[str, Any], force: np.ndarray, years: int) -> np.ndarray:
    """The adjusted grid, shape (lines, years)."""
    line = np.arange(len(force))
    adjustments = [
        _columns(force, line, np.full(len(line), y), shape["limits"]) @ shape["coefficients"] for y in range(years)
    ]
    return force[:, :years] * np.exp(np.column_stack(adjustments)) * shape.get("by_year", 1)
