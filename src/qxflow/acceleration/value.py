"""What each piece of evidence is worth: the extra claims that it finds, and that no other evidence would."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from qxflow import metrics
from qxflow.acceleration.curve import Measures, claims_value
from qxflow.acceleration.mortality import fit_to_deaths
from qxflow.data import as_outcome
from qxflow.metrics import Estimate, expected_from
from qxflow.models import learn_inputs
from qxflow.replay import relative_out_of_fold
from qxflow.training import risk_of
from qxflow.underwriting import Regression

_BAND, _FEWEST_LIVES, _WIDEST = 10, 30, 3.0


@dataclass(frozen=True)
class Worth:
    """`trust` is the Poisson slope of the deaths on what the piece adds to the model: 1 if it is right, 0 for noise.

    `c_gain` is the same-age C of the model with it, less that of the one without. `grid` is by age and amount.
    """

    piece: str
    cost: float
    trust: Estimate
    c_gain: Estimate
    worsened: float
    grid: pl.DataFrame

    @property
    def shown(self) -> bool:
        """Whether the deaths show that it finds anything."""
        return self.trust.lower > 0


def _news(measures: Measures, piece: str) -> np.ndarray:
    """What the piece adds to the log hazard, less the part that the other inputs foretell. No death is looked at.

    The difference between the two models would not do: it holds the errors of each, and so seems to tell something.
    """
    setting, told = measures.setting, measures.trial.told[piece]
    matrix = learn_inputs(setting.books[frozenset([piece])].inputs(), (), ())[1]
    foretold = Regression.fit(matrix, told, setting.book.study.seed).predict(matrix)
    return (told - foretold).clip(-_WIDEST, _WIDEST)


def _grid(measures: Measures, cost: float, values: np.ndarray) -> pl.DataFrame:
    """`values` has each life's protective value for an amount of 1: the estimate, and its two bounds."""
    book, names = measures.setting.book, ["value_per_1000", "value_per_1000_lower", "value_per_1000_upper"]
    lives = pl.DataFrame(1000 * values, schema=names, orient="col")
    lives = lives.with_columns(
        age_from=(book.roles["age"] // _BAND * _BAND).cast(pl.Int64), count=measures.count, deaths=book.deaths
    )
    means = ((pl.col(names) * pl.col("count")).sum() / pl.sum("count"),)
    bands = lives.group_by("age_from").agg((pl.col("count") > 0).sum().alias("lives"), pl.sum("deaths"), *means)
    amounts = pl.DataFrame({"amount": sorted(set(book.study.accelerate.amounts))})
    worth = {
        name.replace("value_per_1000", "protective_value"): pl.col(name) * pl.col("amount") / 1000 for name in names
    }
    even = {
        f"break_even_amount{end}": pl.when(pl.col(name) > 0).then(1000 * cost / pl.col(name))
        for end, name in zip(("", "_upper", "_lower"), names, strict=True)
    }
    return (
        bands.filter(pl.col("lives") >= pl.max("lives").clip(upper_bound=_FEWEST_LIVES))
        .join(amounts, how="cross")
        .sort("age_from", "amount")
        .select(
            "age_from",
            (pl.col("age_from") + _BAND - 1).alias("age_to"),
            "amount",
            **worth,
            cost=cost,
            **even,
            value_per_1000=names[0],
            lives="lives",
            deaths="deaths",
        )
        .with_columns(net_value=pl.col("protective_value") - cost, worth_ordering=pl.col("protective_value") > cost)
    )


def evidence_worth(measures: Measures, piece: str) -> Worth:
    """A finding counts where it worsens the class. Evidence that the deaths do not bear out is worth nothing."""
    setting, trial, own = measures.setting, measures.trial, measures.mortality
    book, spec, key = setting.book, setting.book.study.accelerate, frozenset([piece])
    outcome, news, hazards = as_outcome(book.outcome()), _news(measures, piece), trial.hazards[key]
    without = np.maximum(expected_from(hazards, outcome), 1e-12)
    design = np.column_stack(
        [np.ones(len(book)), np.log(without / np.maximum(expected_from(own.table, outcome), 1e-12)), news]
    )
    fit = fit_to_deaths(outcome, design, without)[0]
    trust = Estimate.normal(fit.coefficients[-1], np.sqrt(fit.covariance[-1, -1]), outcome.observed_deaths)
    blind, before = fit_to_deaths(outcome, design[:, :-1], without)
    multiple = np.exp(design[:, 1] + design[:, :-1] @ blind.coefficients)
    worsened, priced = (
        trial.audited > trial.numbers[key],
        claims_value(own.table * multiple[:, None], spec),
    )

    def extra_claims(slope: float) -> np.ndarray:
        revealed = np.exp(max(slope, 0) * news)
        revealed *= before.sum() / (before @ revealed)
        return worsened * (claims_value(own.table * (multiple * revealed)[:, None], spec) - priced)

    values = np.array([extra_claims(slope) for slope in (trust.value * (trust.lower > 0), trust.lower, trust.upper)])
    with_it, without_it = (
        relative_out_of_fold(risk_of(one), book.roles, setting.design.fold)
        for one in (trial.hazards[frozenset()], hazards)
    )
    c_gain = metrics.c_difference(outcome, with_it, without_it, metrics.cohorts(book.roles, 1))
    cost = spec.evidence[piece].cost
    return Worth(
        piece, cost, trust, c_gain, float(np.average(worsened, weights=measures.count)), _grid(measures, cost, values)
    )
