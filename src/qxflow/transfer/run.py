"""A whole transfer: rates with intervals, validation, agreement and the credibility update."""

import logging
from dataclasses import dataclass

import numpy as np
import polars as pl

from qxflow import metrics
from qxflow.transfer.agreement import agreement, drift_model, reference_forces
from qxflow.transfer.boosting import fit_models
from qxflow.transfer.config import TransferConfig
from qxflow.transfer.inputs import Inputs, read_inputs
from qxflow.transfer.synthetic import cell_forces, graduated
from qxflow.transfer.validation import Prediction, by_age_and_sex, leave_one_out, predict

log = logging.getLogger(__name__)

_COUNTRY_DRAWS = 50


@dataclass(frozen=True)
class Transfer:
    """`rates` has `age, sex, q` (graduated), `q_raw`, any bounds, each baseline's q, and any `q_reference`
    and `q_updated`.
    """

    inputs: Inputs
    similarity: pl.DataFrame
    synthetic: pl.DataFrame
    rates: pl.DataFrame
    validation: pl.DataFrame
    agreement: pl.DataFrame | None
    drift: pl.DataFrame | None
    update: pl.DataFrame | None


def _bounds(inputs: Inputs, found: Prediction, validation: pl.DataFrame) -> np.ndarray:
    """95% bounds on the force. Each resample redraws the sources' deaths and weights and refits the models.

    The target is a new country, so each is also moved by an error like those that were left out one at a time:
    in the level of their rates, and in their slope with age.
    """
    random, draws = np.random.default_rng(inputs.config.seed), []
    left_out = validation.filter(method="transfer")
    level, middle, slope = (
        left_out.select((pl.col("deaths") / pl.col("expected")).log(), "mean_age", "age_slope").to_numpy().T
    )
    spread = np.sqrt(((level + slope * (inputs.mix["age"].to_numpy()[:, None] - middle)) ** 2).mean(axis=1))
    for _ in range(inputs.config.bootstrap):
        redrawn = {
            name: cells.with_columns(deaths=random.poisson(cells["deaths"].to_numpy()).astype(float))
            for name, cells in inputs.sources.items()
        }
        tilt = {name: random.exponential() for name in found.synthetic}
        force = graduated(cell_forces(found.synthetic, fit_models(redrawn, inputs.features).force, tilt), inputs.mix)
        draws.append(np.exp(np.outer(random.standard_t(len(level), _COUNTRY_DRAWS), spread)) * force)
    return np.quantile(np.concatenate(draws), [0.025, 0.975], axis=0)


def _update(inputs: Inputs, own: pl.DataFrame, force: np.ndarray) -> pl.DataFrame:
    """For each sex, the factor Z · A/E + 1 − Z from the target's own deaths, with Z by limited fluctuation."""
    ratios = inputs.mix.select("sex", "age", ratio=force / inputs.mix["population"].to_numpy())
    cells = by_age_and_sex(own).join(ratios, on=["sex", "age"])
    totals = (
        cells.group_by("sex")
        .agg(pl.col("deaths").sum(), expected=(pl.col("exposure") * pl.col("population") * pl.col("ratio")).sum())
        .sort("sex")
    )
    deaths = totals["deaths"].to_numpy()
    totals = totals.with_columns(
        **metrics.ae_columns(deaths, totals["expected"].to_numpy()), credibility=metrics.credibility(deaths)
    )
    return totals.with_columns(factor=pl.col("credibility") * (pl.col("ae") - 1) + 1)


def transfer(config: TransferConfig | Inputs) -> Transfer:
    inputs = config if isinstance(config, Inputs) else read_inputs(config)
    config, mix = inputs.config, inputs.mix
    reference = reference_forces(config, mix) if config.reference else None
    found = predict(inputs, config.target, mix)
    log.info("Leaving out each of %d countries in turn", len(inputs.sources))
    validation, force = leave_one_out(inputs), graduated(found.forces["transfer"], mix)
    forces = {"q": force, "q_raw": found.forces["transfer"]}
    if config.bootstrap:
        log.info("Refitting on %d resamples", config.bootstrap)
        forces |= dict(zip(("q_lower", "q_upper"), _bounds(inputs, found, validation), strict=True))
    forces |= {f"q_{method}": values for method, values in found.forces.items() if method != "transfer"}
    parts = [
        rows.with_columns(origin=pl.lit(origin), force=found.models.force(origin, rows))
        for origin, rows in found.synthetic.items()
    ]
    synthetic, agreed, drift, update = pl.concat(parts, how="diagonal_relaxed"), None, None, None
    if reference is not None:
        forces["q_reference"] = reference
        agreed = pl.DataFrame(
            [{"method": method, **agreement(values, reference)} for method, values in found.forces.items()]
        )
        exposure, due = synthetic["exposure"].to_numpy(), reference[synthetic["cell"].to_numpy()]
        drift = drift_model(
            synthetic, exposure * synthetic["force"].to_numpy(), exposure * due, ["age", "sex", *inputs.features]
        )
    if inputs.own is not None:
        update = _update(inputs, inputs.own, force)
        forces["q_updated"] = force * mix["sex"].replace_strict(update["sex"], update["factor"], default=1.0).to_numpy()
    rates = mix.select("age", "sex", **{name: -np.expm1(-values) for name, values in forces.items()})
    return Transfer(
        inputs,
        found.similarity,
        synthetic.select("origin", pl.exclude("origin", "cell")),
        rates,
        validation,
        agreed,
        drift,
        update,
    )
