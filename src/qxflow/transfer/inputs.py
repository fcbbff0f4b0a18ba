"""All that a transfer reads."""

import itertools
from dataclasses import dataclass

import numpy as np
import polars as pl

from qxflow.errors import InputError
from qxflow.files import parse_numbers, parse_sex, read_raw
from qxflow.ledger import warn_once
from qxflow.tables import column_called, whole_ages
from qxflow.transfer import simulated
from qxflow.transfer.config import TransferConfig
from qxflow.transfer.population import Population, read_population
from qxflow.transfer.population_files import SEXES
from qxflow.transfer.portfolios import read_portfolio
from qxflow.transfer.similarity import read_indicators, similarity


@dataclass(frozen=True)
class Inputs:
    """`sources` never holds the target: its `own` experience is kept apart, so that it cannot reach a fit.

    Every cell has its country's `population` rate. `mix` has the target's `sex, age, exposure, population`.
    """

    config: TransferConfig
    population: Population
    indicators: pl.DataFrame
    features: tuple[str, ...]
    sources: dict[str, pl.DataFrame]
    own: pl.DataFrame | None
    mix: pl.DataFrame
    notes: list[str]

    def similar_to(self, target: str) -> pl.DataFrame:
        """The similarity of each source to `target`, standardised among those countries alone."""
        indicators = self.indicators.filter(pl.col("country").is_in([target, *self.sources]))
        cells = self.mix.with_columns(year=self.config.year)
        log_rates = np.log([self.population.force(country, cells) for country in indicators["country"]])
        return similarity(indicators, log_rates, target, self.config.similarity)


def _mix(config: TransferConfig, sources: dict[str, pl.DataFrame]) -> pl.DataFrame:
    """By default, that of the pooled sources. Every age and sex gets a rate, so each has at least a little exposure."""
    given = pl.concat(cells["sex", "age", "exposure"] for cells in sources.values())
    if config.mix:
        table = read_raw(config.mix, wanted=("age", "sex", "exposure"))
        sex = parse_sex(table, table.column("sex"))
        share = parse_numbers(table, column_called(table, "exposure", "share", "lives"))
        if (bad := (sex.is_null() | (share < 0)).fill_null(True)).any():
            table.refuse(share, bad, "the sex or the exposure is missing, or negative", "Correct it.")
        given = pl.DataFrame(
            {"sex": sex, "age": whole_ages(table, table.column("age")).cast(pl.Int64), "exposure": share}
        )
        warn_once(f"{table.source}: {text}" for text in table.notes)
    grid = pl.DataFrame(
        list(itertools.product(SEXES, range(config.ages[0], config.ages[1] + 1))), schema=["sex", "age"], orient="row"
    )
    mix = grid.join(given.group_by("sex", "age").sum(), on=["sex", "age"], how="left", maintain_order="left").fill_null(
        0
    )
    if not mix["exposure"].sum():
        raise InputError("has no exposure within `ages`", file=config.mix, fix="Check both.")
    return mix.with_columns((pl.col("exposure") / pl.col("exposure").sum()).clip(lower_bound=1e-7))


def read_inputs(config: TransferConfig) -> Inputs:
    notes, plan = list[str](), config.simulate
    population = read_population(config.population) if config.population else None
    stated = (
        config.portfolios or (plan and plan.countries) or (population.countries if population else simulated.COUNTRIES)
    )
    names = [name for name in stated if name != config.target]
    if len(names) < 2:
        raise InputError("A transfer needs at least two source countries", fix="List more under `portfolios`.")
    if population and config.indicators:
        indicators = read_indicators(config.indicators, [config.target, *names], config.year)
    else:
        population, indicators = simulated.simulate_world([config.target, *names], config.year, config.seed)
    if plan:
        lean = simulated.leanings(indicators)
        sizes = {**dict.fromkeys(names, plan.exposure), config.target: plan.target_exposure}
        books = {
            name: simulated.simulate_portfolio(name, population, lean[name], size, config)
            for name, size in sizes.items()
            if size
        }
    else:
        books = {name: read_portfolio(name, spec, config, notes) for name, spec in config.portfolios.items()}
    books = {name: cells.with_columns(population=population.force(name, cells)) for name, cells in books.items()}
    own = books.pop(config.target, None)
    mix = _mix(config, books)
    mix = mix.with_columns(population=population.force(config.target, mix.with_columns(year=config.year)))
    features = simulated.FEATURES if plan else config.features
    return Inputs(
        config,
        population,
        indicators,
        tuple(features),
        books,
        own if own is not None and len(own) else None,
        mix,
        notes,
    )
