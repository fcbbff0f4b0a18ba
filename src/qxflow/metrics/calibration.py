"""Deaths against a model's own expectation, by subgroup, risk decile and duration."""

from typing import Any

import numpy as np
import polars as pl

from qxflow.data import as_outcome
from qxflow.metrics.clock import on_clock
from qxflow.metrics.curves import step_value, survival_curve
from qxflow.metrics.estimates import Estimate
from qxflow.metrics.likelihood import expected_from
from qxflow.metrics.tally import Tally


def model_ae(hazards: np.ndarray, y: Any) -> Estimate:
    """Deaths against those that the hazards expect over each life's own observed time."""
    outcome = as_outcome(y)
    return Tally.of(outcome, expected_from(hazards, outcome)).ae()


def ae_by(hazards: np.ndarray, y: Any, groups: Any) -> pl.DataFrame:
    """`group, lives, deaths, expected, ae, ae_lower, ae_upper`. With weights, deaths and expected are weighted."""
    outcome = as_outcome(y)
    return Tally.of(outcome, expected_from(hazards, outcome)).by(groups)


def ae_by_decile(hazards: np.ndarray, y: Any, years: int = 10) -> pl.DataFrame:
    """`ae_by` tenths of the cumulative hazard to `years`, 1 being the lowest risk. Tied lives stay together."""
    risk = hazards[:, :years].sum(axis=1)
    return ae_by(hazards, y, np.searchsorted(np.quantile(risk, np.arange(1, 10) / 10), risk) + 1)


def ae_by_duration(hazards: np.ndarray, y: Any) -> pl.DataFrame:
    """A/E in each policy year, as `group`."""
    outcome = as_outcome(y)
    timed, last_year, lines = on_clock(hazards, outcome), outcome.last_year, []
    for year in range(min(int(last_year.max()) + 1, hazards.shape[1])):
        deaths, expected = outcome.deaths * (last_year == year), hazards[:, year] * timed.time_in(year, year + 1)
        lines.append(Tally(deaths, expected, outcome.weight, outcome.life).by(np.full(len(outcome), year + 1)))
    return pl.concat(lines).drop("lives").filter(pl.col("expected") > 0)


def mean_survival(hazards: np.ndarray, y: Any) -> pl.DataFrame:
    """At each anniversary: Kaplan-Meier `survival` with its band, and two curves from the model.

    `mean_predicted` averages every life's curve. `predicted_at_risk` chains the mean hazard of the lives then at
    risk, which is the one to compare where entry is late or follow-up differs by risk.
    """
    outcome, curve = as_outcome(y), survival_curve(y)
    years = np.arange(1, min(int(outcome.duration.max()), hazards.shape[1]) + 1)
    timed = on_clock(hazards, outcome).weighted()
    exposures = [timed.time_in(year - 1, year) for year in years]
    at_risk = [hazards[:, place] @ time / max(time.sum(), 1e-12) for place, time in enumerate(exposures)]
    observed = {
        name: step_value(curve["time"].to_numpy(), curve[name].to_numpy(), years)
        for name in ("survival", "survival_lower", "survival_upper")
    }
    mean = outcome.weights @ np.exp(-np.cumsum(np.asarray(hazards)[:, : len(years)], axis=1)) / outcome.weights.sum()
    return pl.DataFrame(
        {"time": years, **observed, "mean_predicted": mean, "predicted_at_risk": np.exp(-np.cumsum(at_risk))}
    )
