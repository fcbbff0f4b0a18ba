"""Simulated countries and portfolios, since insurers' experience by country is not public."""

import itertools
import zlib
from collections.abc import Sequence

import numpy as np
import polars as pl

from qxflow.transfer.config import TransferConfig
from qxflow.transfer.population import Population
from qxflow.transfer.population_files import SEXES

FEATURES = ("smoker", "sum_assured")
COUNTRIES = tuple(f"Country {letter}" for letter in "ABCDEFGH")
_AMOUNTS = (25_000.0, 100_000.0, 400_000.0)
_LOCAL = {
    "occupation": {"office": 0.88, "service": 1.0, "manual": 1.25},
    "channel": {"broker": 0.9, "bank": 1.0, "direct": 1.2},
    "region": {"city": 0.95, "town": 1.0, "rural": 1.08},
}


def _random(seed: int, country: str, purpose: int) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(country.encode()), purpose])


def simulate_world(countries: Sequence[str], year: int, seed: int) -> tuple[Population, pl.DataFrame]:
    """Populations and indicators that both follow each country's level of development."""
    grid = pl.DataFrame(
        list(itertools.product(SEXES, range(year - 22, year - 1), range(101))),
        schema=["sex", "year", "age"],
        orient="row",
    )
    age, male, since = grid["age"].to_numpy(), (grid["sex"] == "male").to_numpy(), grid["year"].to_numpy() - year
    parts, indicators = [], []
    for country in countries:
        random = _random(seed, country, 0)
        developed, noise = random.normal(), random.normal(size=4)
        force = (0.0002 + 0.000018 * np.exp(0.097 * age)) * np.exp(
            0.45 * male - 0.15 * developed - (0.026 - 0.00018 * age) * since
        )
        exposure = 150_000 * np.exp(-(np.maximum(age - 60, 0) ** 2) / 450)
        parts.append(
            grid.select(
                pl.lit(country).alias("country"),
                pl.all(),
                deaths=random.poisson(force * exposure).astype(float),
                exposure=exposure,
            )
        )
        measures = np.array([35_000, 3.2, 5.0, 9.0]) * np.exp(
            np.array([0.35, 0.2, 0.15, 0.15]) * (developed + 0.5 * noise)
        )
        indicators.append((country, *measures))
    names = ["country", "gdp_per_person", "physicians_per_1000", "beds_per_1000", "health_spend_pct"]
    return Population(pl.concat(parts), "the simulated populations"), pl.DataFrame(
        indicators, schema=names, orient="row"
    )


def simulate_portfolio(
    country: str, population: Population, lean: float, exposure: float, config: TransferConfig
) -> pl.DataFrame:
    """Insured lives, with the country's own selection effect.

    That effect follows `lean` in part, and chance in part.
    """
    random = _random(config.seed, country, 1)
    column = list(_LOCAL)[random.integers(len(_LOCAL))]
    axes = {
        "age": range(config.ages[0], config.ages[1] + 1),
        "sex": SEXES,
        "year": (config.year - 3, config.year - 1),
        "smoker": ("no", "yes"),
        "sum_assured": _AMOUNTS,
        column: _LOCAL[column],
    }
    cells = pl.DataFrame(list(itertools.product(*axes.values())), schema=list(axes), orient="row")
    age, smoker, amount = (
        cells["age"].to_numpy(),
        (cells["smoker"] == "yes").to_numpy(),
        np.log(cells["sum_assured"].to_numpy() / _AMOUNTS[1]),
    )
    weight = np.exp(-(((age - 45 - 3 * random.normal()) / 15) ** 2) / 2 + 0.2 * (cells["sex"] == "male").to_numpy())
    weight *= np.where(smoker, share := random.uniform(0.12, 0.22), 1 - share) * np.exp(-(amount**2) / 3)
    selection = (
        np.log(0.48)
        - 0.12 * lean
        + 0.05 * random.normal()
        + (0.006 + 0.002 * lean + 0.001 * random.normal()) * (age - 50)
    )
    own = selection + 0.65 * smoker - 0.12 * amount + np.log(cells[column].replace_strict(_LOCAL[column]).to_numpy())
    years = exposure * weight / weight.sum()
    return cells.with_columns(
        deaths=random.poisson(years * population.force(country, cells) * np.exp(own)).astype(float), exposure=years
    )


def leanings(indicators: pl.DataFrame) -> dict[str, float]:
    """Each country's place on the first principal component of the indicators."""
    values = indicators[:, 1:].cast(pl.Float64).to_numpy()
    values = values[:, ~np.isnan(values).all(axis=0)]
    standard = np.nan_to_num((values - np.nanmean(values, axis=0)) / (np.nanstd(values, axis=0) + 1e-12))
    scores, _, directions = np.linalg.svd(standard, full_matrices=False)
    first = scores[:, 0] * np.sign(directions[0].sum()) * np.sqrt(len(scores))
    return dict(zip(indicators["country"], first.tolist(), strict=True))
