"""The synthetic portfolio of the target, and its rates."""

from collections.abc import Callable, Mapping

import numpy as np
import polars as pl

from qxflow.tables import whittaker_henderson
from qxflow.transfer.portfolios import RESERVED

Synthetic = dict[str, pl.DataFrame]
"""Rows by the country that they came from, each with its own columns, and `cell`, the row's place in the mix."""

_ROWS_A_CELL, _AGE_REACH, _SMOOTHING = 400, 2, 3000.0


def _drawn(cells: pl.DataFrame, mix: pl.DataFrame, count: int, random: np.random.Generator) -> np.ndarray:
    """For each row of the mix, `count` places in `cells`, by exposure, from the nearest ages of the same sex."""
    age, male, exposure = cells["age"].to_numpy(), (cells["sex"] == "male").to_numpy(), cells["exposure"].to_numpy()
    drawn = []
    for sex, wanted in mix["sex", "age"].rows():
        distance = np.abs(age - wanted) + 1000 * (male != (sex == "male"))
        near = np.flatnonzero(distance <= distance.min() + _AGE_REACH)
        # Systematic sampling over a shuffled order, which has less noise than independent draws.
        near = random.permutation(near)
        points = (np.arange(count) + random.random()) / count * exposure[near].sum()
        drawn.append(near[np.searchsorted(exposure[near].cumsum(), points).clip(max=len(near) - 1)])
    return np.concatenate(drawn)


def _noisy(
    column: pl.Series, source: pl.Series, sigma: float, noise: float, keep_within: float, random: np.random.Generator
) -> pl.Series:
    draws, levels = random.normal(0, sigma, len(column)), source.drop_nulls().unique().sort()
    if not len(levels):
        return column
    if column.dtype.is_numeric() and len(levels) > 2:
        return (column + pl.Series(draws * noise * source.drop_nulls().to_numpy().std())).clip(levels[0], levels[-1])
    return column.zip_with(
        pl.Series(np.abs(draws) <= keep_within), levels.gather(random.integers(len(levels), size=len(column)))
    )


def synthesise(
    sources: Mapping[str, pl.DataFrame],
    weights: Mapping[str, float],
    sigmas: Mapping[str, float],
    mix: pl.DataFrame,
    noise: tuple[float, float],
    seed: int,
) -> Synthetic:
    """Each source gives its weight of every age and sex of the `mix`, with the target's population rate swapped in.

    With σ for the source, and `noise` as (scale, limit): a number gets N(0, σ²) × scale of its standard deviations,
    and a category is drawn afresh where |N(0, σ²)| is past the limit.
    """
    random, parts = np.random.default_rng(seed), {}
    for country, weight in weights.items():
        cells, count = sources[country], max(round(weight * _ROWS_A_CELL), 20)
        rows, cell = cells[_drawn(cells, mix, count, random)], np.repeat(np.arange(len(mix)), count)
        own = [
            _noisy(rows[name], cells[name], sigmas.get(country, 0), *noise, random)
            for name in cells.columns
            if name not in RESERVED
        ]
        parts[country] = mix[cell].with_columns(*own, pl.col("exposure") * weight / count, cell=cell)
    return parts


def cell_forces(
    parts: Synthetic, force: Callable[[str, pl.DataFrame], np.ndarray], tilt: Mapping[str, float] | None = None
) -> np.ndarray:
    """The mean of `force` over the rows of each age and sex. `tilt` reweights the origins."""
    totals = np.zeros((2, int(next(iter(parts.values()))["cell"].to_numpy().max()) + 1))
    for origin, rows in parts.items():
        exposure = rows["exposure"].to_numpy() * (tilt[origin] if tilt else 1)
        totals += [
            np.bincount(rows["cell"].to_numpy(), values) for values in (exposure * force(origin, rows), exposure)
        ]
    return totals[0] / totals[1]


def graduated(force: np.ndarray, mix: pl.DataFrame) -> np.ndarray:
    """Whittaker-Henderson on the log of the force, which takes out the trees' steps and the population's noise."""
    smooth = np.empty(len(force))
    for sex in mix["sex"].unique():
        rows = (mix["sex"] == sex).to_numpy()
        smooth[rows] = np.exp(whittaker_henderson(np.log(force[rows]), np.ones(rows.sum()), _SMOOTHING, order=3))
    return smooth
