"""How a hazard is spread within the first policy year, where deaths crowd into its start.

Models are fitted on a clock that runs fast while deaths are many, and on which the hazard is level. It agrees with
real time at issue and from the first anniversary on, so a yearly hazard is the year's cumulative hazard either way.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qxflow.data import Outcome

_SHARES = np.array([0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98, 0.995])
_FEWEST_DEATHS, _FEWEST_A_STEP, _FEWEST_TIMES = 30, 8, 4
_GRID = np.linspace(0, 1, 49)[1:] ** 2


@dataclass(frozen=True)
class Clock:
    """By each of `times`, from 0 to 1, this one of `shares` of the first year's hazard has passed."""

    times: np.ndarray
    shares: np.ndarray

    def __call__(self, time: np.ndarray) -> np.ndarray:
        return np.where(time < 1, np.interp(time, self.times, self.shares), time)

    def pace(self, time: np.ndarray) -> np.ndarray:
        """The hazard just before each time, over the year's mean."""
        step = np.searchsorted(self.times, time).clip(1, len(self.times) - 1) - 1
        return np.where(time <= 1, (np.diff(self.shares) / np.diff(self.times))[step], 1.0)

    def retimed(self, outcome: Outcome) -> Outcome:
        return replace(outcome, entry=self(outcome.entry), duration=self(outcome.duration))


def mean_clock(clocks: Sequence[Clock | None]) -> Clock | None:
    """One clock for the predictions of several fits. None is real time."""
    if not (own := [clock for clock in clocks if clock]):
        return None
    times = np.unique(np.concatenate([clock.times for clock in own]))
    return Clock(times, np.mean([clock(times) if clock else times for clock in clocks], axis=0))


def learn_clock(outcome: Outcome) -> Clock | None:
    """A clock from the first year's rates by steps of time, if its start clearly has twice the rate of its rest."""
    if outcome.cells:
        return None
    early = outcome.died & (outcome.duration <= 1)
    times = np.sort(outcome.duration[early])
    # Times given in whole years or quarters say nothing of days.
    if len(times) < _FEWEST_DEATHS or len(np.unique(times)) <= _FEWEST_TIMES:
        return None
    whole = (outcome.entry == 0) & (outcome.duration >= 1)
    partly = outcome[(outcome.entry < 1) & ~whole]

    def exposure_to(ends: np.ndarray) -> np.ndarray:
        return outcome.size[whole].sum() * ends + np.array([partly.time_in(0, end).sum() for end in ends])

    exposure = exposure_to(_GRID)
    split = int(np.searchsorted(exposure, exposure[-1] / 4))
    share, ends = exposure[split] / exposure[-1], outcome.duration[early]
    found = np.average(ends <= _GRID[split], weights=outcome.deaths[early])
    doubled = 2 * share / (1 + share)
    if found <= doubled or found < share + 4 * np.sqrt(share * (1 - share) / len(times)):
        return None

    knots, counted = [0.0], 0
    for time in np.unique(np.quantile(times, _SHARES, method="lower")):
        count = int(np.searchsorted(times, time, side="right"))
        if min(count - counted, len(times) - count) >= _FEWEST_A_STEP:
            knots, counted = [*knots, float(time)], count
    edges = np.array([*knots, 1.0])
    deaths = np.bincount(np.searchsorted(edges, ends) - 1, outcome.deaths[early], len(knots))
    observed = np.diff(exposure_to(edges))
    hazard = np.append(0, (deaths / observed * np.diff(edges)).cumsum())
    return Clock(edges, hazard / hazard[-1])


class TimedHazards(np.ndarray):
    """Yearly hazards, shape (lives, years), that carry their model's clock to the metrics.

    Rows, leading years and multiples of them keep it. Anything else is a plain array.
    """

    clock: Clock | None = None

    def __array_finalize__(self, source: Any) -> None:
        self.clock = clock_of(source)

    def __array_wrap__(self, result: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = np.asarray(result)
        return plain[()] if return_scalar else timed(plain, self.clock if plain.shape == self.shape else None)

    def __getitem__(self, key: Any) -> Any:
        found = np.asarray(self)[key]
        years = key[1] if isinstance(key, tuple) and len(key) > 1 else slice(None)
        from_issue = np.ndim(found) == 2 and isinstance(years, slice) and not years.start
        return timed(found, self.clock) if from_issue else found

    def __reduce__(self) -> Any:
        return timed, (np.asarray(self), self.clock)


def timed(hazards: np.ndarray, clock: Clock | None) -> np.ndarray:
    if clock is None:
        return hazards
    found = hazards.view(TimedHazards)
    found.clock = clock
    return found


def clock_of(hazards: Any) -> Clock | None:
    return hazards.clock if isinstance(hazards, TimedHazards) else None


def on_clock(hazards: np.ndarray, outcome: Outcome) -> Outcome:
    """The outcome in the time on which these hazards are level within each year."""
    clock = clock_of(hazards)
    return clock.retimed(outcome) if clock and not outcome.cells else outcome
