"""The lives of a fit, and their rows by duration band."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from qxflow.data import Outcome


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

    def __len__(self) -> int:
        return len(self.lines)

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

    def sample(self, most: int, force: np.ndarray, seed: int, notes: list[str]) -> "Lives":
        """All the deaths and enough survivors to make about `most` lives, weighted to stand for them all.

        A survivor's chance of being kept rises with its expected deaths, which loses the least information.
        """
        died = self.outcome.died
        wanted = max(most - int(died.sum()), most // 2)
        if self.outcome.cells or (~died).sum() <= 1.1 * wanted:
            return self
        expected = self.expected(force)[~died]
        pull, scale = expected + 0.3 * expected.mean(), 0.0
        for _ in range(12):
            certain = pull * scale >= 1
            scale = (wanted - certain.sum()) / pull[~certain].sum()
        chance = np.ones(len(self))
        chance[~died] = np.minimum(pull * scale, 1)
        kept = np.random.default_rng(seed).random(len(self)) < chance
        notes.append(
            f"It was fitted on all {died.sum():,} deaths and {(kept & ~died).sum():,} of the {(~died).sum():,} "
            "survivors, weighted to stand for them all."
        )
        return Lives(np.asfortranarray(self.matrix[kept]), self.outcome[kept], self.lines[kept], 1 / chance[kept])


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
