"""Competing exits: the chance of having left by each, as observed (Aalen and Johansen, 1978) and from models."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from qxflow.data import Outcome, number_lives
from qxflow.errors import InputError, suggest
from qxflow.files import as_polars, key_of, map_distinct
from qxflow.metrics.curves import deaths_by_time, martingale_sums, step_value, weight_at_risk
from qxflow.metrics.estimates import Z95
from qxflow.metrics.likelihood import cumulative_at

log = logging.getLogger(__name__)

IN_FORCE = "in_force"
_STEPS_A_YEAR = 48


def causes_of(y: Any) -> pl.Series:
    """The column `cause` as text. It is null for a life that was censored: one with a gap, or the number 0."""
    frame = as_polars(y)
    if "cause" not in frame.columns:
        raise InputError("y has no such column", column="cause", fix="Give each exit's cause, empty if censored.")
    if frame["cause"].dtype.is_numeric() or frame["cause"].dtype == pl.Boolean:
        codes = frame["cause"].cast(pl.Float64).fill_nan(None)
        return map_distinct(codes.set((codes == 0).fill_null(False), None), key_of, pl.String)
    return map_distinct(frame["cause"].cast(pl.String), lambda word: word.strip() or None, pl.String)


def _exits(y: Any) -> tuple[Outcome, pl.Series]:
    """With any exit as the event. Times may be in any unit."""
    frame, causes, columns = as_polars(y), causes_of(y), {}
    if "duration" not in frame.columns:
        raise InputError("y has no such column", column="duration", fix="Give `duration` and `cause`.")
    for name in (name for name in ("duration", "entry", "weight") if name in frame.columns):
        columns[name] = values = frame[name].cast(pl.Float64, strict=False).to_numpy()
        late = values > columns["duration"] if name == "entry" else False
        if (bad := ~np.isfinite(values) | (values < 0) | late).any():
            problem = "the value is missing, negative, or an entry after `duration`"
            raise InputError(problem, file="y", column=name, rows=(np.flatnonzero(bad) + 1).tolist(), fix="Correct it.")
    left, duration = causes.is_not_null().to_numpy(), columns["duration"]
    entry = columns.get("entry", np.zeros(len(frame)))
    entry = np.where(entry == 0, -1.0, np.where(left & (entry == duration), np.nextafter(entry, 0), entry))
    life = number_lives(frame["life"]) if "life" in frame.columns else None
    return Outcome(
        entry, duration, left.astype(float), np.ones(len(frame)), weight=columns.get("weight"), life=life
    ), causes


class _Estimator:
    def __init__(self, y: Any) -> None:
        self.outcome, self.causes = _exits(y)
        self.times, exits = deaths_by_time(self.outcome)
        self.at_risk = np.maximum(weight_at_risk(self.outcome, self.times), exits)
        self.hazard = exits / self.at_risk
        self.in_force = np.cumprod(1 - self.hazard)
        self.before = np.append(1, self.in_force)[:-1]

    def of(self, cause: str) -> tuple[Outcome, np.ndarray]:
        """The outcome with that cause alone as the event, and its hazard at each time."""
        own = replace(self.outcome, deaths=self.causes.eq_missing(cause).to_numpy().astype(float))
        place = np.searchsorted(self.times, own.duration).clip(max=max(len(self.times) - 1, 0))
        return own, np.bincount(place, own.deaths * own.weights, len(self.times))[: len(self.times)] / self.at_risk

    def error(self, own: Outcome, hazard: np.ndarray, time: float) -> float:
        """By the infinitesimal jackknife over people, as R's survfit has it."""
        counted = self.times <= time
        incidence = np.cumsum(self.before * hazard * counted)
        later = (incidence[-1:] - incidence) / np.maximum(1 - self.hazard, 1e-12)
        gained = martingale_sums(own, self.times, hazard, counted * self.before / self.at_risk)
        lost = martingale_sums(self.outcome, self.times, self.hazard, later / self.at_risk)
        return float(np.linalg.norm(own.by_life(gained - lost)))


def _checked(times: Any) -> np.ndarray:
    times = np.atleast_1d(np.asarray(times, dtype=float))
    if not (times >= 0).all():
        raise InputError("Times must count from 0", fix="Correct them.")
    return times


def cumulative_incidence(y: Any, cause: Any, times: Any) -> np.ndarray:
    """The chance of having left by `cause` at each of `times`, in the unit of `duration`. It is level past the data.

    `y` has `duration`, `cause` (empty if censored) and optionally `entry` and `weight`.
    """
    found, name = _Estimator(y), cause.strip() if isinstance(cause, str) else str(key_of(int(cause)))
    known = found.causes.drop_nulls().unique().sort().to_list()
    if name not in known and key_of(name) in map(key_of, known):
        raise InputError(f"y has no cause '{name}'", column="cause", fix=suggest(name, known))
    if name not in known:
        log.warning("No row has the cause '%s', so its incidence is 0.", name)
    return step_value(found.times, np.cumsum(found.before * found.of(name)[1]), _checked(times), 0.0)


def incidence_table(y: Any, times: Any) -> pl.DataFrame:
    """For each cause and time: `at_risk`, `exits` so far, `incidence`, its `error`, and any log-log 95% bounds.

    `incidence` is the dependent chance, and those of all causes add up to 1 − `in_force`. `independent` is one less
    Kaplan-Meier, the chance if there were no other exit and exits are unrelated.
    """
    found, times, parts = _Estimator(y), _checked(times), []
    order = np.argsort(times)
    at_risk = weight_at_risk(found.outcome, times[order])[np.argsort(order)]
    for cause in found.causes.drop_nulls().unique().sort():
        own, hazard = found.of(cause)
        steps = {"exits": hazard * found.at_risk, "incidence": found.before * hazard}
        values = {name: step_value(found.times, step.cumsum(), times, 0.0) for name, step in steps.items()}
        chance, error = values["incidence"].clip(max=1), np.array([found.error(own, hazard, time) for time in times])
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            spread = np.exp(Z95 * error / ((1 - chance) * -np.log1p(-chance)))
            bounds = {
                "incidence_lower": 1 - (1 - chance) ** (1 / spread),
                "incidence_upper": 1 - (1 - chance) ** spread,
            }
        bounds = {name: np.where(chance > 0, bound, np.nan) for name, bound in bounds.items()}
        alone = 1 - step_value(found.times, np.cumprod(1 - hazard), times)
        rest = {"error": error, "independent": alone, IN_FORCE: step_value(found.times, found.in_force, times)}
        parts.append(pl.DataFrame({"cause": cause, "time": times, "at_risk": at_risk, **values, **bounds, **rest}))
    return pl.concat(parts).fill_nan(None) if parts else pl.DataFrame()


def incidences_from(
    hazards: Mapping[str, np.ndarray], times: Any, year_end: Mapping[str, np.ndarray] | None = None
) -> dict[str, np.ndarray]:
    """From each cause's yearly `hazards`, its incidence and `IN_FORCE`, shape (lives, times). They add up to 1.

    `year_end` has the yearly chances of exits that fall at the end of a year, as lapses do in a price.
    """
    times, year_end = _checked(times), year_end or {}
    first = np.linspace(0, 1, _STEPS_A_YEAR + 1)[1:] ** 2  # a model's clock can run unevenly in the first year
    grid = np.unique(np.concatenate([[0], first, np.arange(np.ceil(times.max())), times]))
    grid, lives = grid[grid <= times.max()], len(next(iter({**hazards, **year_end}.values())))
    staying, so_far = np.ones(lives), {name: np.zeros(lives) for name in (*hazards, *year_end)}
    found = {name: np.zeros((lives, len(times))) for name in (*so_far, IN_FORCE)}
    cumulative = {name: np.diff(cumulative_at(one, grid), prepend=0) for name, one in hazards.items()}
    for place, time in enumerate(grid):
        at_end = {name: -np.log1p(-q[:, int(time) - 1].clip(max=1 - 1e-12)) for name, q in year_end.items()}
        for forces in (
            {name: one[:, place] for name, one in cumulative.items()},
            at_end if time and time % 1 == 0 else {},
        ):
            total = sum(forces.values(), np.zeros(lives))
            leaving = staying * -np.expm1(-total)
            for name, force in forces.items():
                so_far[name] += leaving * force / np.maximum(total, 1e-300)
            staying = staying - leaving
        for name, values in (so_far | {IN_FORCE: staying}).items():
            found[name][:, times == time] = values[:, None]
    return found
