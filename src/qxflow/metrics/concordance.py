"""Harrell's, Uno's, within-cohort and same-age C. A higher risk should mean an earlier death; ties count a half.

A pair is a death and a life then at risk that outlived it, and weighs the product of their weights. Intervals are
from the infinitesimal jackknife over people.
"""

from typing import Any

import numpy as np
import polars as pl

from qxflow.data import Outcome, as_outcome
from qxflow.errors import UnsupportedError
from qxflow.files import as_polars, dense_ranks
from qxflow.metrics.curves import censoring_survival
from qxflow.metrics.estimates import Estimate

AGE_BAND = 5


def cohorts(roles: Any, years: float = AGE_BAND) -> np.ndarray:
    """A number for each age band of so many `years` × sex × smoker status, of those that the frame has."""
    frame = as_polars(roles)
    keys = [(pl.col("age") // years), *(pl.col(name) for name in ("sex", "smoker") if name in frame.columns)]
    number = np.zeros(len(frame), dtype=np.int64)
    for key in frame.select(keys):
        level = dense_ranks(key)
        number = number * (level.max(initial=0) + 1) + level
    return number


def _ranks(values: np.ndarray) -> np.ndarray:
    """From 0, with equal values sharing one."""
    if values.dtype.kind == "i" and len(values) and values.min() >= 0 and values.max() < len(values):
        return (np.cumsum(np.bincount(values) > 0) - 1)[values]
    return np.unique(values, return_inverse=True)[1]


def _influence(
    outcome: Outcome, risk: Any, cohort: Any = None, weight: np.ndarray | None = None
) -> tuple[float, np.ndarray]:
    """C, and each person's influence on it. `weight` is that of the pairs in which the life dies first."""
    from qxflow.metrics.pairs import weight_later

    risk = np.asarray(risk, dtype=float)
    if risk.shape != outcome.deaths.shape or np.isnan(risk).any():
        raise ValueError("give one risk, not NaN, for each life")
    if outcome.cells:
        raise UnsupportedError("Concordance needs individual lives, not grouped cells")
    group = np.zeros(len(risk), dtype=np.int64) if cohort is None else _ranks(np.asarray(cohort))
    # Ranks run through the cohorts in turn, so a cohort is a range of ranks.
    rank = _ranks(risk) if cohort is None else _ranks(group * len(risk) + _ranks(risk))
    starts = np.zeros(group.max(initial=0) + 2, dtype=np.int64)
    np.maximum.at(starts, group + 1, rank + 1)
    limits = np.column_stack([starts[group], rank, rank + 1, starts[group + 1]])

    died, own = outcome.died, outcome.weights / (outcome.weights.mean() or 1)
    weight = (own if weight is None else own * weight)[died]
    # A life censored at a time of death has outlived it; a life that enters then was not yet at risk.
    exits = np.where(died, outcome.duration, np.nextafter(outcome.duration, np.inf))
    as_death = weight_later(exits, rank, own, exits[died], limits[died])
    as_survivor = weight_later(-exits[died], rank[died], weight, -exits, limits)
    if outcome.has_late_entry:
        entries = np.nextafter(outcome.entry, np.inf)
        as_death -= weight_later(entries, rank, own, exits[died], limits[died])
        as_survivor -= weight_later(-exits[died], rank[died], weight, -entries, limits)

    lower, tied, higher = np.diff(as_death, axis=1).T * weight
    total = (lower + tied + higher).sum()
    if not total > 1e-9:
        return float("nan"), np.full(len(risk), np.nan)
    value = (lower + tied / 2).sum() / total
    influence = own * (np.diff(as_survivor, axis=1) @ (np.array([0, 0.5, 1]) - value))
    influence[died] += lower * (1 - value) + tied * (0.5 - value) - higher * value
    return float(value), outcome.by_life(influence / total)


def _estimate(outcome: Outcome, value: float, influence: np.ndarray) -> Estimate:
    found = Estimate.normal(value, np.sqrt((influence**2).sum()), outcome.observed_deaths)
    return Estimate(value, float(np.maximum(found.lower, 0)), float(np.minimum(found.upper, 1)), found.deaths)


def harrell_c(y: Any, risk: Any) -> Estimate:
    return within_cohort_c(y, risk, None)


def within_cohort_c(y: Any, risk: Any, cohort: Any) -> Estimate:
    """Harrell's C on the pairs that share a cohort."""
    outcome = as_outcome(y)
    return _estimate(outcome, *_influence(outcome, risk, cohort))


def same_age_c(y: Any, risk: Any, age: Any, sex: Any = None, smoker: Any = None) -> Estimate:
    """Harrell's C on the pairs of one whole age, sex and smoker status, so that age alone scores 0.5.

    `age` is the ages at issue, or a frame with `age` and any of `sex` and `smoker`.
    """
    if not hasattr(age, "columns") and not isinstance(age, dict):
        given = {"age": age, "sex": sex, "smoker": smoker}
        age = {name: np.asarray(values).tolist() for name, values in given.items() if values is not None}
    return within_cohort_c(y, risk, cohorts(age, 1))


def uno_c(y: Any, risk: Any, horizon: float = np.inf) -> Estimate:
    """C with each pair weighted by G(time of the death)⁻², for deaths before `horizon` while G is above 0."""
    outcome = as_outcome(y)
    if outcome.has_late_entry:
        raise UnsupportedError("Uno's C cannot allow for late entry", fix="Use Harrell's C.")
    uncensored = censoring_survival(outcome, outcome.duration)
    weight = ((outcome.duration < horizon) & (uncensored > 0)) / np.maximum(uncensored, 1e-12) ** 2
    return _estimate(outcome, *_influence(outcome, risk, None, weight))


def c_difference(y: Any, risk: Any, other: Any, cohort: Any = None) -> Estimate:
    """C of `risk` less C of `other`, paired by life."""
    outcome = as_outcome(y)
    (first, on_first), (second, on_second) = (_influence(outcome, one, cohort) for one in (risk, other))
    return Estimate.normal(first - second, np.sqrt(((on_first - on_second) ** 2).sum()), outcome.observed_deaths)
