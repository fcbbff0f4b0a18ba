"""The transfer beside three plain baselines, and leave-one-country-out validation of all four."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import xlogy

from qxflow.transfer.boosting import Models, fit_models
from qxflow.transfer.inputs import Inputs
from qxflow.transfer.synthetic import Synthetic, cell_forces, synthesise

METHODS = ("transfer", "population", "pooled", "most_similar")


@dataclass(frozen=True)
class Prediction:
    """`forces` has each method's rate for each row of the mix. `synthetic` is the transfer's portfolio."""

    similarity: pl.DataFrame
    models: Models
    synthetic: Synthetic
    forces: dict[str, np.ndarray]


def predict(inputs: Inputs, target: str, mix: pl.DataFrame) -> Prediction:
    """Rates for `target` from the other countries' portfolios alone."""
    config, sources = inputs.config, {name: cells for name, cells in inputs.sources.items() if name != target}
    models, similar = fit_models(sources, inputs.features), inputs.similar_to(target)
    sigmas = {name: 1 - value for name, value in similar["country", "similarity"].rows()}
    noise = config.noise, config.keep_within
    nearest = synthesise(sources, {similar["country"][0]: 1.0}, sigmas, mix, noise, config.seed)
    weighted = (
        nearest
        if config.sources == "most_similar"
        else synthesise(sources, dict(similar["country", "weight"].rows()), sigmas, mix, noise, config.seed)
    )
    sizes = {name: float(cells["exposure"].sum()) for name, cells in sources.items()}
    plain = synthesise(
        sources, {name: size / sum(sizes.values()) for name, size in sizes.items()}, {}, mix, noise, config.seed
    )
    pooled = pl.concat(cells["deaths", "exposure", "population"] for cells in sources.values())
    deaths, on_populations = float(pooled["deaths"].sum()), float(pooled["exposure"].dot(pooled["population"]) or 1)
    forces = {
        "transfer": cell_forces(weighted, models.force),
        "population": mix["population"].to_numpy() * deaths / on_populations,
        "pooled": cell_forces(plain, lambda _, rows: models.pooled_force(rows)),
        "most_similar": cell_forces(nearest, models.force),
    }
    return Prediction(similar, models, weighted, forces)


def by_age_and_sex(cells: pl.DataFrame) -> pl.DataFrame:
    """A portfolio's totals, with its exposure-weighted population rate."""
    rate = (pl.col("population") * pl.col("exposure")).sum() / pl.col("exposure").sum()
    return cells.group_by("sex", "age").agg(pl.col("deaths", "exposure").sum(), population=rate).sort("sex", "age")


def poisson_deviance(deaths: np.ndarray, expected: np.ndarray) -> float:
    return float(2 * (xlogy(deaths, deaths / expected) - deaths + expected).sum())


def leave_one_out(inputs: Inputs) -> pl.DataFrame:
    """`country, method, deviance, deaths, expected`: each source in turn as the target, on its cells by age and sex.

    `age_slope` is how much the log of A/E rises with each year of age past `mean_age`, that of the expected deaths.
    """
    lines = []
    for country, cells in inputs.sources.items():
        actual = by_age_and_sex(cells)
        deaths, exposure = actual["deaths"].to_numpy(), actual["exposure"].to_numpy()
        for method, force in predict(inputs, country, actual.drop("deaths")).forces.items():
            due, age = force * exposure, actual["age"].to_numpy()
            middle = np.average(age, weights=due)
            slope = deaths @ (age - middle) / max(deaths.sum() * np.average((age - middle) ** 2, weights=due), 1e-12)
            lines.append((country, method, poisson_deviance(deaths, due), deaths.sum(), due.sum(), middle, slope))
    names = ["country", "method", "deviance", "deaths", "expected", "mean_age", "age_slope"]
    return pl.DataFrame(lines, schema=names, orient="row")
