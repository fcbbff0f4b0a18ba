"""The intervals of the metrics and of the models' coefficients."""

import functools

import numpy as np
import polars as pl
from intervals.trials import Check, Hits, Random, by_design, covers, level_hazards, population, sampled, within

from qxflow import metrics
from qxflow.explain.importance import permutation_importance
from qxflow.metrics import Estimate
from qxflow.models import MortalityModel, create
from qxflow.pricing.market import play
from qxflow.pricing.premiums import claims_and_earned, loss_ratio
from qxflow.study.pricing import MarketSpec

_TIMES = np.array([3.0, 8.0])
_COVER = MarketSpec(term=10)


def _measures(lives: pl.DataFrame) -> dict[str, Estimate]:
    risk, weaker = lives["rate"].to_numpy(), (lives["rate"] * (0.5 * lives["x1"]).exp()).to_numpy()
    own, other = (metrics.log_likelihood(level_hazards(one), lives) for one in (risk, weaker))
    return {
        "Harrell's C": metrics.harrell_c(lives, risk),
        "Uno's C": metrics.uno_c(lives, risk, 10),
        "Within-cohort C": metrics.within_cohort_c(lives, risk, metrics.cohorts(lives)),
        "Same-age C": metrics.same_age_c(lives, risk, lives["age"]),
        "Difference in C": metrics.c_difference(lives, risk, weaker, metrics.cohorts(lives, 1)),
        "Difference in log-likelihood": metrics.mean_difference(own, other, y=lives),
    }


def _market(lives: pl.DataFrame, seed: int = 0) -> pl.DataFrame:
    crude = (lives["rate"] * (-0.3 * lives["x0"] + 0.2 * lives["x1"]).exp()).to_numpy()
    return play({"truth": level_hazards(lives["rate"]), "crude": level_hazards(crude)}, lives, _COVER, seed=seed)[0]


@functools.cache
def _everyone() -> pl.DataFrame:
    return population(np.random.default_rng(2**20), 400_000)


@functools.cache
def _true_measures() -> dict[str, float]:
    return {name: estimate.value for name, estimate in _measures(_everyone()).items()}


def measures(design: str, random: Random) -> Hits:
    for name, estimate in _measures(sampled(population(random, 1500), design, random)).items():
        yield name, covers(estimate, _true_measures()[name])


def ratios(design: str, random: Random) -> Hits:
    lives = sampled(population(random, 2000), design, random)
    hazards = level_hazards(lives["rate"] / 1.2)
    yield "A/E on a model", covers(metrics.model_ae(hazards, lives), 1.2)
    yield "A/E by group", within(metrics.ae_by(hazards, lives, lives["age"] // 3), "ae", 1.2)
    yield "A/E by policy year", within(metrics.ae_by_duration(hazards[:, :3], lives), "ae", 1.2)
    people = {name: lives[name].to_numpy() for name in ("weight", "life") if name in lives.columns}
    yield "Loss ratio of prices", covers(loss_ratio(*claims_and_earned(hazards, lives, _COVER), **people), 1.2)


@functools.cache
def _true_survival() -> np.ndarray:
    return np.exp(-np.outer(_everyone()["rate"], _TIMES)).mean(axis=0)


def curves(design: str, random: Random) -> Hits:
    curve = metrics.survival_curve(sampled(population(random, 1500), design, random))
    at_times = curve[np.searchsorted(curve["time"], _TIMES, side="right") - 1]
    yield "Kaplan-Meier", within(at_times, "survival", _true_survival())
    yield "Nelson-Aalen", within(at_times, "hazard", -np.log(_true_survival()))


def hazard_ratios(design: str, random: Random) -> Hits:
    lives = sampled(population(random, 2500, inputs=12), design, random)
    for name in ("cox", "poisson_glm", "binomial_glm"):
        found = create(name).fit(lives.select("age", "^x.*$"), lives).hazard_ratios().filter(pl.col("input") != "age")
        yield f"Ratios of {name}", within(found, "", np.exp(0.5 * (found["input"] == "x0").to_numpy()))


@functools.cache
def _explained() -> tuple[MortalityModel, pl.DataFrame]:
    fitted_on = population(np.random.default_rng(1), 1000)
    model = create("poisson_glm").fit(fitted_on.select("age", "^x.*$"), fitted_on)
    return model, permutation_importance(model, model.encode(_everyone()), _everyone(), most=10**6).sort("input")


def importance(design: str, random: Random) -> Hits:
    (model, truth), lives = _explained(), sampled(population(random, 3000), design, random)
    found = permutation_importance(model, model.encode(lives), lives, seed=int(random.integers(2**31))).sort("input")
    yield "Permutation importance", within(found, "", truth["importance"].to_numpy())


@functools.cache
def _true_market() -> np.ndarray:
    return _market(_everyone())["loss_ratio"].to_numpy()


def market(design: str, random: Random) -> Hits:
    found = _market(sampled(population(random, 1000), design, random), int(random.integers(2**31)))
    yield "Loss ratio in the market game", within(found, "loss_ratio", _true_market())


CHECKS: list[Check] = [
    *by_design(ratios, 400),
    *by_design(measures, 400),
    *by_design(curves, 400),
    *by_design(hazard_ratios, 40, independent=12),
    *by_design(importance, 150),
    *by_design(market, 250, ("plain", "several policies")),
]
