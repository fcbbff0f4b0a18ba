"""Ratings: the multiple of a standard table's force of mortality at which premiums just pay the claims."""

from typing import Any

import numpy as np
import polars as pl

from qxflow.data import Outcome
from qxflow.metrics import Tally, expected_from
from qxflow.models import unseen_years
from qxflow.pricing.premiums import discount_factors
from qxflow.study import Cover, ImpairedSpec

_LOG_RANGE, _HALVINGS = (-12.0, 16.0), 42


class _Valuer:
    """Net single premiums from yearly hazards."""

    def __init__(self, cover: Cover) -> None:
        self.values = cover.sum_assured * discount_factors(cover, cover.term)[1:]

    def __call__(self, hazards: np.ndarray) -> np.ndarray:
        return -np.diff(np.exp(-hazards.cumsum(axis=1)), axis=1, prepend=1) @ self.values


def break_even(cost: np.ndarray, standard: np.ndarray, cover: Cover, weight: np.ndarray | None = None) -> np.ndarray:
    """The multiple of each life's `standard` hazards whose net single premium is its `cost`.

    With a `weight` for each life, each `cost` is instead a mean, and gets the one multiple that meets it for them all.
    """
    value = _Valuer(cover)
    if weight is not None:  # lives of one age and sex share their rates
        standard, line = np.unique(standard, axis=0, return_inverse=True)
        weight = np.bincount(line.ravel(), weight) / weight.sum()
    low, high = (np.full(len(cost), end) for end in _LOG_RANGE)
    for _ in range(_HALVINGS):
        multiple = np.exp(middle := (low + high) / 2)
        if weight is None:
            short = value(standard * multiple[:, None]) < cost
        else:
            short = np.array([weight @ value(standard * one) for one in multiple]) < cost
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.exp((low + high) / 2)


class Ratings:
    """Cover that starts `wait` years after diagnosis, for lives with these hazards and `standard` ones."""

    def __init__(
        self, hazards: np.ndarray, standard: np.ndarray, outcome: Outcome, spec: ImpairedSpec, wait: int
    ) -> None:
        years, self.spec, self.outcome, self.value = slice(wait, wait + spec.term), spec, outcome, _Valuer(spec)
        self.own, self.standard = np.asarray(hazards)[:, years], standard[:, years]
        covered = np.isin(np.arange(hazards.shape[1]), range(wait, wait + spec.term))
        in_cover = outcome.deaths * covered[outcome.last_year]
        self.tally = Tally(in_cover, expected_from(hazards * covered, outcome), outcome.weight, outcome.life)
        premium, unseen = self.value(self.own), unseen_years(outcome, hazards.shape[1])
        rating = break_even(premium, self.standard, spec)
        self.lives = pl.DataFrame(
            {
                "net_single_premium": premium,
                "standard_premium": self.value(self.standard),
                "rating": rating,
                "surviving": np.exp(-np.asarray(hazards)[:, :wait].sum(axis=1)),
                "insurable": rating <= spec.cap,
                "beyond_data": bool(covered[unseen].any()),
            }
        )

    def of_group(self, rows: np.ndarray) -> dict[str, Any]:
        """The group's prices, in which each life counts by its weight and its chance of being alive when cover starts.

        The bounds are the prices at the ends of the interval of the group's own A/E during the cover, stretched
        if need be to take in the model's own.
        """
        lives, ae = self.lives.filter(rows), self.tally[rows].ae()
        weight = np.maximum(lives["surviving"].to_numpy() * self.outcome.weights[rows], 1e-300)
        levels = (1, np.minimum(ae.lower, 1), np.maximum(ae.upper, 1))
        costs = np.array([np.average(self.value(self.own[rows] * level), weights=weight) for level in levels])
        ratings = np.where(np.isnan(costs), np.nan, break_even(costs, self.standard[rows], self.spec, weight))
        ends = ("", "_lower", "_upper")
        return {
            "lives": len(lives),
            "average_premium": costs[0],
            "lowest_premium": lives["net_single_premium"].min(),
            "standard_premium": np.average(lives["standard_premium"], weights=weight),
            "group_rating": ratings[0],
            "insurable_one_by_one": np.average(lives["insurable"], weights=weight),
            "insurable_as_a_group": float(ratings[0] <= self.spec.cap),
            "beyond_data": lives["beyond_data"].any(),
            **{f"average_premium{end}": cost for end, cost in zip(ends, costs, strict=True)},
            **{f"group_rating{end}": rating for end, rating in zip(ends, ratings, strict=True)},
            "deaths": ae.deaths,
            **ae.columns("ae"),
        }
