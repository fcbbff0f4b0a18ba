"""The log of the ratio to the basis, smooth in attained age and duration, and believed as far as the deaths allow.

It is Whittaker-Henderson graduation in its form as a mixed model: each curve is a line plus the modes of the penalty on
second differences. Every departure from the scaled basis has a normal prior whose variance is estimated, which is
Bühlmann's credibility on the log scale.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qxflow.graduation.grid import Grid
from qxflow.models import fit_penalised
from qxflow.study import RiskClasses

_POINTS, _AGE_MODES, _YEAR_MODES, _JOINT_MODES = 64, 14, 5, 4
_GRADED_FROM, _GRADED_BY = 90, 120


@dataclass(frozen=True)
class Surface:
    """`credibility` is the weight of each group's own deaths in its level: the share of one more that it takes on."""

    forces: np.ndarray
    credibility: np.ndarray
    parameters: float


def _modes(values: np.ndarray, seen: np.ndarray, count: int) -> np.ndarray:
    """A line from −1 to 1 over the values `seen`, then bends that are ever finer and smaller. All are level outside."""
    low, high = seen.min(), seen.max()
    if low == high:
        return np.zeros((len(values), count + 1))
    second = np.diff(np.eye(_POINTS), 2, axis=0)
    roughness, shapes = (part[..., 2 : count + 2] for part in np.linalg.eigh(second.T @ second))
    curves = np.column_stack([np.linspace(-1, 1, _POINTS), shapes * np.sqrt(_POINTS * roughness[0] / roughness)])
    return np.column_stack([np.interp(values, np.linspace(low, high, _POINTS), curve) for curve in curves.T])


def _ranks(grid: Grid, order: RiskClasses | None) -> np.ndarray:
    """From −1 for the best class of a scale to 1 for its worst, and 0 where that is not known."""
    found = np.zeros(len(grid.groups))
    for place, (_, smoker, name) in enumerate(grid.groups):
        scales = [] if order is None else order.scales[::-1] if smoker == "smoker" else order.scales
        if (scale := next((one for one in scales if name in one), None)) and len(scale) > 1:
            found[place] = 2 * scale.index(name) / (len(scale) - 1) - 1
    return found


def _terms(
    grid: Grid, exposure: np.ndarray, base: np.ndarray, order: RiskClasses | None, at: tuple[np.ndarray, ...]
) -> Iterator[tuple[float, np.ndarray]]:
    """Each set of columns for the places `at`, with its prior standard deviation before that is estimated."""
    (group, age, year), (_, seen_ages, seen_years) = at, np.nonzero(exposure)
    ages = _modes(np.arange(len(grid.ages)), seen_ages, _AGE_MODES)[age]
    years = _modes(np.log1p(np.arange(grid.select_years + 1)), np.log1p(seen_years), _YEAR_MODES)[year]
    signs = {"female": -0.5, "male": 0.5, "nonsmoker": -0.5, "smoker": 0.5, None: 0}
    sex, smoker = (np.array([signs[one[place]] for one in grid.groups])[group, None] for place in (0, 1))
    lines, selection = np.column_stack([ages[:, 0], years[:, 0]]), np.log(base[at] / base[group, age, -1])

    def crossed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return (first[:, :, None] * second[:, None, :]).reshape(len(group), -1)

    yield 0.3, selection[:, None]
    yield 0.15, lines
    yield 0.15, np.column_stack([sex, smoker])
    yield 0.05, ages[:, 1:]
    yield 0.03, years[:, 1:]
    yield 0.03, crossed(ages[:, :_JOINT_MODES], years[:, :_JOINT_MODES])
    yield 0.05, crossed(np.column_stack([sex, smoker]), np.column_stack([ages[:, :8], years[:, :3]]))
    yield 0.05, np.column_stack([sex * smoker, sex == 0, smoker == 0])
    if 0 < grid.select_years < seen_years.max() + 1:  # the ultimate stands for all later years, so it can step up
        yield 0.1, (year == grid.select_years)[:, None]
    if len(kinds := list(dict.fromkeys(one[1:] for one in grid.groups if one[2]))) > 1:
        member = np.array([[one[1:] == kind for kind in kinds] for one in grid.groups], dtype=float)[group]
        rank = _ranks(grid, order)[group, None]
        yield 0.4, rank
        yield 0.15 if rank.any() else 0.3, member
        yield 0.1, rank * lines
        yield 0.04, crossed(member, np.column_stack([sex, lines]))


def fit_surface(
    grid: Grid, deaths: np.ndarray, exposure: np.ndarray, base: np.ndarray, order: RiskClasses | None
) -> Surface:
    """Past the ages and durations of the data the ratio is held, but by 120 it has been graded into the basis."""

    def design(at: tuple[np.ndarray, ...]) -> np.ndarray:
        return np.column_stack(
            [np.ones(len(at[0])), *(columns for _, columns in _terms(grid, exposure, base, order, at))]
        )

    seen = np.nonzero(exposure)
    sizes = [(spread, columns.shape[1]) for spread, columns in _terms(grid, exposure, base, order, seen)]
    penalty = np.concatenate([[0], *(np.full(count, spread**-2) for spread, count in sizes)])
    sets = np.concatenate([[-1], *(np.full(count, place) for place, (_, count) in enumerate(sizes))])
    columns, due = design(seen), (exposure * base)[seen]
    level = np.log(deaths.sum() / due.sum())
    fit = fit_penalised(columns, deaths[seen], np.log(due) + level, penalty, groups=sets, tolerance=1e-6)

    ratios = np.array([design(_places_of(grid, group)) @ fit.coefficients for group in range(len(grid.groups))])
    start = min(max(grid.ages[seen[1].max()], _GRADED_FROM), _GRADED_BY)
    kept = np.interp(grid.ages, [start, _GRADED_BY], [1, 0]) if start < _GRADED_BY else np.ones(len(grid.ages))
    forces = base * np.exp((ratios.reshape(grid.shape) + level) * kept[:, None])

    credibility, fitted = np.zeros(len(grid.groups)), due * np.exp(level + columns @ fit.coefficients)
    for group in np.unique(seen[0]):
        pull = (fitted * (seen[0] == group)) @ columns
        credibility[group] = pull @ fit.covariance @ pull / fitted[seen[0] == group].sum()
    return Surface(forces, credibility, float((1 - fit.penalty * np.diag(fit.covariance)).sum()))


def _places_of(grid: Grid, group: int) -> tuple[np.ndarray, ...]:
    age, year = (places.ravel() for places in np.indices(grid.shape[1:]))
    return np.full(len(age), group), age, year
