"""Premiums, annuity values and loss ratios for term cover."""

from typing import Any

import numpy as np
import polars as pl

from qxflow.data import as_outcome
from qxflow.metrics import Estimate, Tally, clock_of, expected_from, timed
from qxflow.study import Cover, Terms
from qxflow.tables import read_curve


def discount_factors(cover: Cover, years: int) -> np.ndarray:
    """The value today of 1 due in 0 to `years` years. A curve is linear between its terms and level beyond them."""
    time = np.arange(years + 1)
    if not cover.yield_curve:
        return (1 + cover.interest) ** -time.astype(float)
    return (1 + np.interp(time, *read_curve(cover.yield_curve))) ** -time.astype(float)


def _in_force(q: np.ndarray, lapse: np.ndarray | float = 0.0) -> np.ndarray:
    """The chance of being in force at each anniversary from 0. Lapses happen at the end of a year."""
    return np.column_stack([np.ones(len(q)), np.cumprod((1 - q) * (1 - lapse), axis=1)])


def premiums(q: np.ndarray, terms: Cover, lapse: np.ndarray | None = None) -> pl.DataFrame:
    """For yearly `q` (lives, at least the term): net single premium = C · Σ S(t−1) · q_t · v^t, and what follows.

    Annual premiums are paid in advance. `annuity_due` and `annuity_immediate` are 1 a year for the term, while alive.
    `lapse` gives each life's yearly rates, in place of those of the terms.
    """
    if not isinstance(terms, Terms):
        terms = Terms(**{key: getattr(terms, key) for key in Cover.model_fields})
    q = np.asarray(q)[:, : terms.term]
    if q.shape[1] < terms.term:
        raise ValueError(f"q covers {q.shape[1]} years, and the term is {terms.term}")
    if lapse is None and terms.lapse_from:
        raise ValueError(f"the rates of {terms.lapse_from} are needed as `lapse`; `price` finds them")
    v, listed = discount_factors(terms, terms.term), np.array(terms.lapse or [0.0])
    lapse = listed[np.arange(terms.term).clip(max=len(listed) - 1)] if lapse is None else lapse[:, : terms.term]
    alive, paying = _in_force(q), _in_force(q, lapse)[:, :-1]
    single, premium_annuity = terms.sum_assured * (paying * q) @ v[1:], paying @ v[:-1]
    columns = {"net_single_premium": single, "net_annual_premium": single / premium_annuity}
    if terms.loading or terms.expense:
        gross = (single + terms.expense * premium_annuity) / (1 - terms.loading)
        columns |= {"gross_single_premium": gross, "gross_annual_premium": gross / premium_annuity}
    return pl.DataFrame(columns | {"annuity_due": alive[:, :-1] @ v[:-1], "annuity_immediate": alive[:, 1:] @ v[1:]})


def whole_life_annuity(q: np.ndarray, cover: Cover) -> np.ndarray:
    """1 a year in advance for life, where `q` runs to the end of it."""
    return _in_force(q)[:, :-1] @ discount_factors(cover, q.shape[1] - 1)


def claims_and_earned(hazards: np.ndarray, y: Any, cover: Cover, start: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Each life's discounted claim, and the net premium that it earned over the same observed time.

    `hazards` are for the years of cover, which begin `start` years after issue.
    """
    outcome = as_outcome(y)
    value = np.zeros(max(start + cover.term, int(outcome.last_year.max()) + 1))
    value[start : start + cover.term] = cover.sum_assured * discount_factors(cover, cover.term)[1:]
    cost = np.zeros((len(hazards), len(value)))
    cost[:, start : start + cover.term] = hazards[:, : cover.term]
    return outcome.deaths * value[outcome.last_year], expected_from(timed(cost * value, clock_of(hazards)), outcome)


def loss_ratio(
    claims: np.ndarray, earned: np.ndarray, weight: np.ndarray | None = None, life: np.ndarray | None = None
) -> Estimate:
    """Claims over premium earned, with a Poisson interval on claims of the size that gives their variance.

    `life` numbers each row's person from 0.
    """
    if not claims.any():
        return Estimate(0.0 if earned.any() else float("nan"), float("nan"), float("nan"), 0)
    return Tally(claims, earned, weight, np.arange(len(claims)) if life is None else life).ae()
