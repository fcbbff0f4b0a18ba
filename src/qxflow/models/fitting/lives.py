"""The lives of a fit, and their rows by duration band."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from qxflow.data import Outcome

T = TypeVar("T")


@dataclass(frozen=True)
class Rows:
    """A row for each life and band in which it was observed. `expected` and `initial` include the life's weight."""

    life: np.ndarray
    band: np.ndarray
    deaths: np.ndarray
    expected: np.ndarray
    initial: np.ndarray


@dataclass(frozen=True)
class Lives:
    """`weight` is above 1 for a survivor who stands for others that a sample left out.

    The user's own weights are already in the outcome's deaths and sizes.
    """

    matrix: np.ndarray
    outcome: Outcome
    lines: np.ndarray
    weight: np.ndarray
    _known: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.lines)

    def once(self, key: Hashable, work: Callable[[], T]) -> T:
        """The result of `work`, kept for other fits to these lives. `key` has all that they could do otherwise."""
        if key not in self._known:
            self._known[key] = work()
        return self._known[key]

    def take(self, rows: np.ndarray, weight: np.ndarray | float = 1.0) -> "Lives":
        matrix = self.matrix.T[:, rows].T
        return Lives(np.asfortranarray(matrix), self.outcome[rows], self.lines[rows], self.weight[rows] * weight)

    def folds(self, count: int, seed: int) -> np.ndarray:
        """A fold for each row, stratified on deaths. A person's rows share one."""
        claims = np.bincount(person := self.people, self.outcome.deaths)
        shuffled, fold = np.random.default_rng(seed).permutation(len(claims)), np.empty(len(claims), dtype=int)
        fold[shuffled[np.argsort(claims[shuffled], kind="stable")]] = np.arange(len(claims)) % count
        return fold[person]

    @property
    def people(self) -> np.ndarray:
        """A number from 0 for each row's person."""
        life = self.outcome.life
        return np.arange(len(self)) if life is None else np.unique(life, return_inverse=True)[1]

    @property
    def are_plain(self) -> bool:
        """Whether a likelihood's own standard errors hold: no row is weighted, and no person has two."""
        outcome = self.outcome
        return outcome.cells or (outcome.life is None and not np.ptp(outcome.size * self.weight))

    def expected(self, force: np.ndarray, start: float = 0, stop: float = np.inf) -> np.ndarray:
        """Weighted expected deaths between two durations, on a grid of forces by line and policy year."""
        years = min(force.shape[1], int(self.outcome.last_year.max()) + 1)
        before = np.cumsum(force[:, :years], axis=1) - force[:, :years]

        def cumulative(time: np.ndarray) -> np.ndarray:
            year = np.minimum(time.astype(np.int64), years - 1)
            return before[self.lines, year] + force[self.lines, year] * (time - year)

        entry, duration = (np.clip(time, start, stop) for time in (self.outcome.entry, self.outcome.duration))
        return (cumulative(duration) - cumulative(entry)) * self.outcome.size * self.weight

    def rows(self, force: np.ndarray, edges: np.ndarray) -> Rows:
        """Rows for the bands between `edges`, which are whole years."""
        outcome, last_year, parts = self.outcome, self.outcome.last_year, []
        for band, (start, stop) in enumerate(pairwise(edges)):
            life = np.flatnonzero((last_year >= start) & (outcome.entry + 1e-9 < stop))
            if not len(life):
                continue
            among = Lives(self.matrix, outcome[life], self.lines[life], self.weight[life])
            deaths = among.outcome.deaths * (last_year[life] < stop)
            after_death = deaths * (0.5 if outcome.cells else stop - among.outcome.duration)
            initial = (among.outcome.time_in(start, stop) + after_death) * among.weight
            parts.append(
                (life, np.full(len(life), band), deaths, np.maximum(among.expected(force, start, stop), 1e-12), initial)
            )
        return Rows(*map(np.concatenate, zip(*parts, strict=True)))

    def drawn(self, most: int, force: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """The rows of all the deaths and of enough survivors to make about `most` lives, with their weights."""
        died = self.outcome.died
        wanted = len(self) if self.outcome.cells else max(most - int(died.sum()), most // 2)
        return thinned(died, self.expected(force), wanted, np.random.default_rng(seed))

    def sample(self, most: int, force: np.ndarray, seed: int, notes: list[str]) -> "Lives":
        """Those that are `drawn`."""
        (rows, weight), deaths = self.drawn(most, force, seed), self.outcome.died.sum()
        if len(rows) == len(self):
            return self
        notes.append(
            f"It was fitted on all {deaths:,} deaths and {len(rows) - deaths:,} of the {len(self) - deaths:,} "
            "survivors, weighted to stand for them all."
        )
        return self.take(rows, weight)


def thinned(
    died: np.ndarray, expected: np.ndarray, wanted: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The rows with a death and about `wanted` others, with weights that make those stand for them all.

    A row's chance of being kept rises with its `expected` deaths, which loses the least information.
    """
    if (~died).sum() <= 1.1 * wanted:
        return np.arange(len(died)), np.ones(len(died))
    pull, scale = expected[~died] + 0.3 * expected[~died].mean(), 0.0
    for _ in range(12):
        certain = pull * scale >= 1
        scale = (wanted - certain.sum()) / pull[~certain].sum()
    chance = np.ones(len(died))
    chance[~died] = np.minimum(pull * scale, 1)
    rows = np.flatnonzero(random.random(len(died)) < chance)
    return rows, 1 / chance[rows]


def band_edges(outcome: Outcome, bands: int) -> np.ndarray:
    """Up to `bands` duration bands in whole years, the early ones with fewer deaths so that wear-off shows."""
    deaths = np.bincount(outcome.last_year, outcome.deaths)
    bands = int(np.clip(deaths.sum() // 30, 1, bands))
    inner = np.searchsorted(deaths.cumsum(), deaths.sum() * (np.arange(1, bands) / bands) ** 1.5) + 1
    return np.unique([0, *inner[inner <= np.flatnonzero(deaths)[-1]], len(deaths)])


def pooled_by_year(total: np.ndarray, time: np.ndarray, deaths: np.ndarray) -> np.ndarray:
    """`total / time` in each year, with years joined until each run has 5 deaths and the last, the tail's anchor, 10.

    Later years are not joined to one whose rate is clearly higher, such as the year after a stroke.
    """
    run, count, later, number = np.zeros(len(deaths), dtype=int), 0.0, 0.0, 0
    for year in reversed(range(len(deaths))):
        due = later * deaths[year] / time[year] if deaths[year] >= 10 else 0
        if count < due / 3 and due > 5:
            count, later, number = 0.0, 0.0, number + 1
        run[year], count, later = number, count + deaths[year], later + time[year]
        if count >= (5 if number else 10) and deaths[:year].sum() >= 5:
            count, later, number = 0.0, 0.0, number + 1
    totals = np.bincount(run, total)
    return (np.where(totals > 0, totals, 0.5) / np.bincount(run, time))[run]
