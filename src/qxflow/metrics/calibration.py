"""Deaths against a model's own expectation, by subgroup, risk decile and duration."""

from typing import Any

import numpy as np
import polars as pl

from qxflow.data.outcome import as_outcome
from qxflow.metrics.curves import step_value, survival_curve
from qxflow.metrics.estimates import ae_columns
from qxflow.metrics.likelihood import expected_from


def _with_ratios(totals: pl.DataFrame) -> pl.DataFrame:
    return totals.with_columns(**ae_columns(totals["deaths"].to_numpy(), totals["expected"].to_numpy()))


def ae_by(hazards: np.ndarray, y: Any, groups: Any) -> pl.DataFrame:
    """`group, lives, deaths, expected, ae, ae_lower, ae_upper`."""
    rows = pl.DataFrame({"group": groups, "deaths": as_outcome(y).deaths, "expected": expected_from(hazards, y)})
    return _with_ratios(rows.group_by("group").agg(pl.len().alias("lives"), pl.all().sum()).sort("group"))


def ae_by_decile(hazards: np.ndarray, y: Any, years: int = 10) -> pl.DataFrame:
    """`ae_by` tenths of the cumulative hazard to `years`, 1 being the lowest risk. Tied lives stay together."""
    risk = hazards[:, :years].sum(axis=1)
    return ae_by(hazards, y, np.searchsorted(np.quantile(risk, np.arange(1, 10) / 10), risk) + 1)


def ae_by_duration(hazards: np.ndarray, y: Any) -> pl.DataFrame:
    """A/E in each policy year, as `group`."""
    outcome = as_outcome(y)
    deaths = np.bincount(outcome.last_year, outcome.deaths)[: hazards.shape[1]]
    expected = np.array([hazards[:, year] @ outcome.time_in(year, year + 1) for year in range(len(deaths))])
    totals = pl.DataFrame({"group": np.arange(len(deaths)) + 1, "deaths": deaths, "expected": expected})
    return _with_ratios(totals.filter(pl.col("expected") > 0))


def mean_survival(hazards: np.ndarray, y: Any) -> pl.DataFrame:
    """At each anniversary: Kaplan-Meier `survival` with its band, and two curves from the model.

    `mean_predicted` averages every life's curve. `predicted_at_risk` chains the mean hazard of the lives then at
    risk, which is the one to compare where entry is late or follow-up differs by risk.
    """
    outcome, curve = as_outcome(y), survival_curve(y)
    years = np.arange(1, min(int(outcome.duration.max()), hazards.shape[1]) + 1)
    exposures = [outcome.time_in(year - 1, year) for year in years]
    at_risk = [hazards[:, place] @ time / max(time.sum(), 1e-12) for place, time in enumerate(exposures)]
    observed = {
        name: step_value(curve["time"].to_numpy(), curve[name].to_numpy(), years)
        for name in ("survival", "survival_lower", "survival_upper")
    }
    mean = np.exp(-np.cumsum(hazards[:, : len(years)], axis=1)).mean(axis=0, dtype=float)
    return pl.DataFrame(
        {"time": years, **observed, "mean_predicted": mean, "predicted_at_risk": np.exp(-np.cumsum(at_risk))}
    )
