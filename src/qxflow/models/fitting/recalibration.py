"""Calibrating a model on lives that it did not see.

Its hazards go through one rising curve, with a trend in the basis table's rate and in duration. The curve corrects two
things: a shape that cannot follow the deaths even of the fit's own lives, and what the fit has learnt by heart.
"""

import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from qxflow.models.base import MortalityModel, estimator
from qxflow.models.fitting.lives import Lives
from qxflow.models.fitting.newton import fit_penalised
from qxflow.models.shaping.holding import LEAST_HAZARD, fit_in_shape, held_hazards

_FEWEST_DEATHS, _FEWEST_JUDGED, _MOST_JUDGED, _JUDGED_A_DEATH = 100, 15_000, 200_000, 10
_KNOT_SHARES, _DEATHS_A_PIECE = np.array([0.05, 0.2, 0.5, 0.8, 0.95]), 20
_PILOT_FOLDS, _FEW_LIVES, _RIDGE, _LEAST_SLOPE = 4, 2000, 20.0, 0.1
_CLEAR_GAIN, _MATERIAL, _OF_CHANCE = 7.0, 0.01, 0.6
_GRID = (0.1, 0.25)
"""Person-years are pooled in cells this wide, in the logs of the hazard and of the table's rate."""

Curve = dict[str, Any]
"""Its `knots`, the `centre` of the table's log rates, the `years` that have levels of their own in place of a trend,
and `coefficients` for the columns of `_columns`.
"""


def _columns(curve: Curve, logs: np.ndarray, table: np.ndarray, year: np.ndarray) -> list[Any]:
    """The log hazard's pieces between the knots; then the trends, and the level."""
    knots = curve["knots"]
    ends = zip([-np.inf, *knots], [*knots, np.inf], strict=True)
    pieces = [logs.clip(low, high) - np.clip(knots[len(knots) // 2], low, high) for low, high in ends]
    durations = [year == one for one in range(curve["years"])] or [np.log1p(year) - 1.5]
    return [*pieces, table - curve["centre"], *durations, np.ones(1)]


@dataclass(frozen=True)
class Pooled:
    """Pooled person-years, with the mean log hazard and log table rate of each."""

    logs: np.ndarray
    table: np.ndarray
    year: np.ndarray
    deaths: np.ndarray
    expected: np.ndarray

    @classmethod
    def of(cls, hazards: np.ndarray, lives: Lives, force: np.ndarray) -> "Pooled":
        outcome, years = lives.outcome, hazards.shape[1]
        time = np.column_stack([outcome.time_in(year, year + 1) for year in range(years)])
        life, year = np.nonzero(time)
        hazard = hazards[life, year].clip(LEAST_HAZARD, 1 / LEAST_HAZARD)
        logs, table = np.log(hazard), np.log(force[:, :years])[lives.lines[life], year]
        across, down = (
            ((one - one.min()) / width).astype(int) for one, width in zip((logs, table), _GRID, strict=True)
        )
        cell = (across * (down.max() + 1) + down) * years + year
        expected, deaths = hazard * time[life, year] * lives.weight[life], outcome.deaths[life]
        used = np.flatnonzero(totals := np.bincount(cell, expected))
        means = (np.bincount(cell, expected * values)[used] / totals[used] for values in (logs, table))
        died = np.bincount(cell, deaths * (outcome.last_year[life] == year))
        return cls(next(means), next(means), used % years, died[used], totals[used])

    def knots(self) -> np.ndarray:
        order, deaths = np.argsort(self.logs), self.deaths.sum()
        shares = _KNOT_SHARES[np.minimum(_KNOT_SHARES, 1 - _KNOT_SHARES) * deaths >= min(_DEATHS_A_PIECE, deaths / 2)]
        return np.unique(self.logs[order][np.searchsorted(self.deaths[order].cumsum(), shares * deaths)])

    def design(self, curve: Curve) -> np.ndarray:
        return np.column_stack(np.broadcast_arrays(*_columns(curve, self.logs, self.table, self.year)))

    def fit(self, curve: Curve, ridge: np.ndarray) -> np.ndarray:
        return fit_penalised(self.design(curve), self.deaths, np.log(self.expected), ridge, tolerance=1e-4).coefficients

    def under(self, curve: Curve, coefficients: np.ndarray) -> np.ndarray:
        return self.expected * np.exp(self.design(curve) @ coefficients)


@dataclass(frozen=True)
class Paired:
    """The same lives as a fit gives them and as its pilot does. The deaths are the same, so chance mostly cancels."""

    own: Pooled
    pilot: Pooled

    def ratio(self, curve: Curve, coefficients: np.ndarray) -> float:
        """The deaths that the pilot expects under a curve, over those that the fit does."""
        return float(self.pilot.under(curve, coefficients).sum() / self.own.under(curve, coefficients).sum())


@dataclass(frozen=True)
class Judged:
    """A fit's cells on its lives. If it has seen them, `pilot` has those that a pilot did not see and those it did."""

    cells: Pooled
    pilot: tuple[Paired, Paired] | None = None


def learn_curve(judged: Judged, by_table: bool, years: int) -> Curve:
    """With a pilot, empty unless the fit is clearly off in shape or expects materially other deaths of lives unseen.

    That is by 1%, and by 0.6 of the standard error that the number of its deaths leaves in any level.
    """
    cells, deaths = judged.cells, judged.cells.deaths.sum()
    curve: Curve = {
        "knots": cells.knots(),
        "centre": float(np.average(cells.table, weights=cells.deaths)),
        "years": years,
    }
    pieces = len(curve["knots"]) + 1
    ridge = np.array([*[_RIDGE] * pieces, _RIDGE if by_table else 1e12, *[_RIDGE] * max(years, 1), 0])
    found = cells.fit(curve, ridge)
    if judged.pilot:
        unseen, seen = judged.pilot
        gain = cells.deaths @ (cells.design(curve) @ found) - deaths + cells.expected.sum()
        excess = np.log(unseen.ratio(curve, 0 * found))
        if gain < _CLEAR_GAIN and abs(excess) < max(_MATERIAL, _OF_CHANCE / np.sqrt(deaths)):
            return {}
        ridge *= unseen.own.deaths.sum() / deaths
        change = unseen.pilot.fit(curve, ridge) - unseen.own.fit(curve, ridge)
        # Learning by heart calls for a flatter curve. A steeper one shows only that the pilot has learnt less.
        if cells.deaths @ change[np.searchsorted(curve["knots"], cells.logs)] < 0:
            found += change
    found[:pieces] = np.maximum(found[:pieces], _LEAST_SLOPE - 1)
    found[pieces] *= by_table
    # A pilot has a level of its own, which the lives that both have seen show and take out.
    wanted = deaths * seen.ratio(curve, found) / unseen.ratio(curve, found) if judged.pilot else deaths
    found[-1] += np.log(wanted / cells.under(curve, found).sum())
    return curve | {"coefficients": found}


@estimator
class Recalibrated(MortalityModel):
    """With `calibrate`, its hazards are corrected where they clearly miss the deaths of lives that it did not see."""

    calibrate: bool = True

    recalibration_ = Curve()  # a model stored in format 1 has none

    is_pilot = False
    """Whether this is a copy of which only the hazards are wanted."""

    @property
    def is_calibrated(self) -> bool:
        return bool(self.recalibration_)

    def _fit_whole(self, lives: Lives) -> None:
        unfitted = copy.copy(self)
        fit_in_shape(self, lives)
        outcome = lives.outcome
        if not self.calibrate or outcome.cells or np.count_nonzero(outcome.by_life(outcome.deaths)) < _FEWEST_DEATHS:
            return
        most = int(np.clip(_JUDGED_A_DEATH * outcome.died.sum(), _FEWEST_JUDGED, _MOST_JUDGED))
        rows, weight = lives.drawn(most, self.table_force, self.random_state + 1)
        judged = self._out_of_bag(lives, rows, weight) or self._with_a_pilot(unfitted, lives, rows, weight)
        # A trend in the table's rate could undo a constraint on age, and one in duration would smooth a shock lapse.
        by_table, years = "age" not in (self.monotone or {}), self.years_ if self.yearly_chances else 0
        self.recalibration_ = learn_curve(judged, by_table, years)
        if self.recalibration_:
            self.notes_.append("Its hazards are calibrated on lives that it did not see.")

    def _out_of_bag(self, lives: Lives, rows: np.ndarray, weight: np.ndarray) -> Judged | None:
        """Where the fitted model can itself predict these weighted rows as if it had not seen them."""
        return None

    def _with_a_pilot(self, unfitted: Self, lives: Lives, rows: np.ndarray, weight: np.ndarray) -> Judged:
        """A pilot is fitted without a quarter of the people. Where they are few, each quarter has one."""
        fold, sample = lives.folds(_PILOT_FOLDS, self.random_state), lives.take(rows, weight)
        pilots, force = _PILOT_FOLDS if len(lives) < _FEW_LIVES else 1, self.table_force
        own = held_hazards(self, sample.matrix, self.years_)
        given = np.empty((pilots, *own.shape))
        for number in range(pilots):
            pilot = copy.copy(unfitted)
            pilot.is_pilot, pilot.notes_ = True, []
            pilot.years_ = int(lives.outcome.last_year[fold != number].max()) + 1
            fit_in_shape(pilot, lives, fold != number)
            given[number] = held_hazards(pilot, sample.matrix, self.years_)

        def paired(chosen: np.ndarray) -> Paired:
            among = sample.take(places := np.nonzero(chosen)[1])
            return Paired(Pooled.of(own[places], among, force), Pooled.of(given[chosen], among, force))

        left_out = fold[rows] == np.arange(pilots)[:, None]
        return Judged(Pooled.of(own, sample, force), (paired(left_out), paired(~left_out)))

    def _whole_hazards(self, matrix: np.ndarray, years: int) -> np.ndarray:
        hazards = held_hazards(self, matrix, years)
        if not (curve := self.recalibration_):
            return hazards
        # An age or a year outside the data gets the multiple of the nearest within it, and so keeps the table's slope.
        inner, force = self._within_ages(matrix), self.table_force
        lines, anchor = self.lines(inner), self._anchors(inner, years)
        table, within = force[lines[:, None], anchor], hazards if inner is matrix else held_hazards(self, inner, years)
        logs = np.log(np.maximum(within * (table / force[lines, :years]), LEAST_HAZARD))
        columns = _columns(curve, logs, np.log(table), anchor)
        return hazards * np.exp(
            sum(slope * column for slope, column in zip(curve["coefficients"], columns, strict=True))
        )
