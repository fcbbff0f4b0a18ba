"""The country similarity index."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from qxflow.errors import InputError, suggest
from qxflow.files import parse_numbers, read_raw, typed
from qxflow.ledger import warn_once
from qxflow.transfer.config import IndicatorSpec

POPULATION_RATES = "population mortality"


def read_indicators(spec: IndicatorSpec, countries: Sequence[str], year: int) -> pl.DataFrame:
    """`country` and the indicators, with a row for each of `countries` in order."""
    table = read_raw(spec.path, wanted=(spec.country, *spec.columns))
    names = table.column(spec.country, "`indicators.country`").cast(pl.String).str.strip_chars()
    years = table.find("year")
    for country in countries:
        if country not in names:
            fix = f"Add it. {suggest(country, names.drop_nulls().unique().sort())}"
            raise InputError(
                f"the country '{country}' is missing from the indicators", file=spec.path, column=spec.country, fix=fix
            )
    stated = [parse_numbers(table, table.column(name, "`indicators.columns`")) for name in spec.columns]
    every = (
        typed(table, column)
        for column in table.frame
        if column.name.casefold() not in ("year", "country", spec.country.casefold())
    )
    frame = pl.DataFrame(
        [names.alias("country"), *(stated or [column for column in every if column.dtype.is_numeric()])]
    )
    warn_once(f"{table.source}: {text}" for text in table.notes)
    if years is not None:
        when = parse_numbers(table, years)
        frame = frame.filter(when <= year).sort(when.filter(when <= year))
    elif (repeated := names.is_duplicated() & names.is_in(list(countries))).any():
        table.refuse(names, repeated, "{} has more than one row", "Give one row a country, or add a `year` column.")
    latest = frame.group_by("country").agg(pl.all().drop_nulls().last())
    return pl.DataFrame({"country": countries}).join(latest, on="country", how="left", maintain_order="left")


def similarity(indicators: pl.DataFrame, log_rates: np.ndarray, target: str, form: str = "mean") -> pl.DataFrame:
    """`country, distance, similarity, weight, missing` for each country but the target, the most similar first.

    Similarity is exp(−distance). The distance is the mean absolute difference of the standardised indicators that
    both countries have, or in the `printed` form that mean times the number of indicators. `log_rates` (countries,
    cells) are population rates, which count as one more indicator.
    """
    countries, names = indicators["country"].to_list(), [*indicators.columns[1:], POPULATION_RATES]
    place, gaps = countries.index(target), []
    for values in (*(column.cast(pl.Float64).to_numpy()[:, None] for column in indicators[:, 1:]), log_rates):
        known = values[~np.isnan(values).any(axis=1)]
        spread = known.std(axis=0, ddof=1) if len(known) > 1 else np.zeros(1)
        gaps.append((np.abs(values - values[place]) / np.where(spread > 0, spread, 1)).mean(axis=1))
    by_country = np.array(gaps).T
    distance = np.nanmean(by_country, axis=1) * (len(names) if form == "printed" else 1)
    missing = [
        ", ".join(name for name, gap in zip(names, row, strict=True) if np.isnan(gap)) or None for row in by_country
    ]
    found = pl.DataFrame(
        {
            "country": countries,
            "distance": distance,
            "similarity": np.exp(-distance),
            "missing": pl.Series(missing, dtype=pl.String),
        }
    )
    found = found.filter(pl.col("country") != target).sort("distance", "country")
    return found.select(
        pl.exclude("missing"), (pl.col("similarity") / pl.col("similarity").sum()).alias("weight"), "missing"
    )
