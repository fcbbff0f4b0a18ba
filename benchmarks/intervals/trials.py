"""A check of an interval, and the simulated lives that most checks share."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

Random = np.random.Generator
Hits = Iterator[tuple[str, Any]]
"""The name of an interval, with whether it covered the truth: once, or for several at a time."""

DESIGNS = ("plain", "survey weights", "case-cohort", "several policies")
YEARS = 15


@dataclass(frozen=True)
class Check:
    """One `draw` simulates a book and tries its intervals.

    The intervals of one name in one draw move together, and say as much as so many `independent` ones.
    """

    name: str
    draw: Callable[[Random], Hits]
    draws: int
    independent: int = 2

    def coverage(self, times: float = 1, seed: int = 0) -> dict[str, tuple[float, int]]:
        """For each interval, the share that covered and the number tried."""
        random, hits = np.random.default_rng(seed), defaultdict(list)
        for _ in range(round(self.draws * times)):
            for name, covered in self.draw(random):
                hits[name] += np.atleast_1d(covered).tolist()
        return {name: (float(np.mean(found)), len(found)) for name, found in hits.items()}


def by_design(
    draw: Callable[[str, Random], Hits], draws: int, designs: Iterable[str] = DESIGNS, independent: int = 2
) -> list[Check]:
    return [
        Check(f"{draw.__name__}, {design}", functools.partial(draw, design), draws, independent) for design in designs
    ]


def covers(estimate: Any, truth: float) -> bool:
    return bool(estimate.lower <= truth <= estimate.upper)


def within(table: pl.DataFrame, name: str, truth: Any) -> np.ndarray:
    """Whether each row's `name_lower` and `name_upper` hold the truth. With no name, `lower` and `upper`."""
    lower, upper = (table[f"{name}_{end}".lstrip("_")].to_numpy() for end in ("lower", "upper"))
    return (lower <= truth) & (truth <= upper)


def population(random: Random, count: int, inputs: int = 2) -> pl.DataFrame:
    """Lives with a level `rate`, which rises with age and by e^0.5 for each unit of x0. About one in seven dies."""
    age, values = random.integers(50, 60, count), random.normal(size=(inputs, count))
    rate = 0.013 * np.exp(0.08 * (age - 55) + 0.5 * values[0])
    death, end = random.exponential(1 / rate), random.uniform(5, YEARS, count)
    columns = {"age": age, **{f"x{place}": column for place, column in enumerate(values)}, "rate": rate}
    return pl.DataFrame({**columns, "duration": np.minimum(death, end), "event": death < end})


def sampled(lives: pl.DataFrame, design: str, random: Random) -> pl.DataFrame:
    """The lives as a file of that design would hold them, with any `weight` or `life`."""
    if design == "survey weights":
        return lives.with_columns(weight=1000 * random.lognormal(0, 0.6, len(lives)))
    if design == "case-cohort":
        kept = lives.filter(pl.col("event") | (random.random(len(lives)) < 0.25))
        return kept.with_columns(weight=4.0 - 3 * pl.col("event"))
    if design == "several policies":
        return lives.with_row_index("life")[np.repeat(np.arange(len(lives)), random.geometric(0.6, len(lives)))]
    return lives


def level_hazards(rate: Any) -> np.ndarray:
    return np.repeat(np.asarray(rate)[:, None], YEARS, axis=1)
