"""From a group's sums to its rates, ratios, intervals and credibility. The explorer's figures.js does the same."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from qxflow.metrics import (
    FULL_CREDIBILITY,
    binomial_interval,
    buhlmann,
    credibility,
    full_standard,
    limited_fluctuation,
    poisson_interval,
)
from qxflow.study import Credibility

Sums = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Method:
    """With no `credibility` the standard is 1,537 deaths, and no rates are blended.

    Intervals are Poisson unless they are `binomial`. Without `has_basis`, the first of `suffixes` gives no figures.
    """

    kind: str
    suffixes: Sequence[str]
    has_basis: bool
    binomial: bool
    credibility: Credibility | None

    @property
    def standard(self) -> float:
        """The claims of full credibility, under limited fluctuation."""
        how = self.credibility
        return full_standard(how.probability, how.tolerance) if how else FULL_CREDIBILITY

    @property
    def is_buhlmann(self) -> bool:
        return bool(self.credibility and self.credibility.method == "buhlmann")


@dataclass(frozen=True)
class _Claims:
    """By count or by amount. They are as precise as a plain count of claims of one `size`."""

    total: Sums
    by: str
    size: np.ndarray | float
    method: Method

    @property
    def actual(self) -> np.ndarray:
        return self.total[f"deaths{self.by}"]

    @property
    def mean_amount(self) -> np.ndarray:
        return _over(self.total[f"exposure{self.by}"], self.total["exposure"])

    @property
    def trials(self) -> np.ndarray:
        return np.nan_to_num(self.total.get("spans0", self.total["exposure"]) * self.mean_amount / self.size)

    def bounds(self) -> list[np.ndarray]:
        count = self.actual / self.size
        ends = binomial_interval(count, self.trials) if self.method.binomial else poisson_interval(count)
        return [end * self.size for end in ends]

    def q(self, claims: np.ndarray) -> np.ndarray:
        return yearly_q({**self.total, "deaths": _over(claims, self.mean_amount)}, self.method.kind)

    def credibility(self) -> np.ndarray:
        how, count = self.method.credibility, self.actual / self.size
        if how is None:
            return credibility(count)
        if self.method.is_buhlmann:
            due = self.total[f"expected{self.by}"]
            return buhlmann(due, due * self.size, self.total[f"products{self.by}"])
        trials = self.trials if self.method.kind == "initial" else None
        return limited_fluctuation(count, how.probability, how.tolerance, trials)


def _over(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return top / np.where(bottom > 0, bottom, np.nan)


def yearly_q(total: Sums, kind: str) -> np.ndarray:
    """On the kind of exposure that the study is on. The rate of periods shorter than a year is compounded to one."""
    deaths, rate = total["deaths"], _over(total["deaths"], total["exposure"])
    if kind == "central":
        return -np.expm1(-rate)
    if "spans0" not in total:
        return rate
    # The periods' lengths are taken as gamma with their mean and variance, so that the force has a closed form.
    periods = np.where(total["spans0"] > 0, total["spans0"], np.nan)
    mean, surviving = total["spans1"] / periods, np.maximum(1 - deaths / periods, 1e-12)
    scale = np.maximum(total["spans2"] / periods - mean**2, 1e-12) / mean
    force = np.expm1(np.minimum(-np.log(surviving) * scale / mean, 50)) / scale
    return -np.expm1(-force)


def _size(total: Sums, by: str, suffix: str) -> np.ndarray | float:
    """The size of claim that gives their variance."""
    if not by:
        if "deaths_squared" in total:
            return np.nan_to_num(_over(total["deaths_squared"], total["deaths"]), nan=1)
        return total.get(f"size{suffix}", 1)
    size = np.nan_to_num(_over(total[f"squares{suffix}"], total[f"expected_amount{suffix}"]), nan=1)
    if "own_squares" not in total:
        return size
    # By as much as weights and people's several claims add to the observed variance.
    observed = total[f"size_amount{suffix}"] * total["deaths_amount"]
    return size * np.where(observed > 0, observed / np.maximum(total["own_squares"], 1e-300), total[f"size{suffix}"])


def _expected(total: Sums, by: str, suffix: str, method: Method) -> np.ndarray:
    due = total[f"expected{by}{suffix}"]
    return due if suffix or method.has_basis else np.full(len(due), np.nan)


def _ratios(total: Sums, by: str, method: Method) -> dict[str, np.ndarray]:
    found: dict[str, np.ndarray] = {}
    for suffix in method.suffixes:
        claims = _Claims(total, by, _size(total, by, suffix), method)
        due = found[f"expected{by}{suffix}"] = _expected(total, by, suffix, method)
        for end, value in zip(("", "_lower", "_upper"), (claims.actual, *claims.bounds()), strict=True):
            found[f"ae{by}{end}{suffix}"] = _over(value, due)
        found.setdefault(f"credibility{by}", claims.credibility())
    return found


def _rates(total: Sums, by: str, method: Method) -> dict[str, np.ndarray]:
    """The observed rate's bounds, and on each basis the blend Z · observed + (1 − Z) · expected."""
    claims = _Claims(total, by, _size(total, by, ""), method)
    observed, trust, (lower, upper) = claims.q(claims.actual), claims.credibility(), map(claims.q, claims.bounds())
    found = {f"q_observed{by}": observed, f"q_observed{by}_lower": lower}
    found[f"q_observed{by}_upper"] = np.maximum(np.minimum(upper, 1), observed)
    for suffix in method.suffixes:
        due = _expected(total, by, suffix, method)
        found[f"q_expected{by}{suffix}"] = expected = claims.q(due)
        found[f"q_blended{by}{suffix}"] = trust * observed + (1 - trust) * expected
        found[f"ae_blended{by}{suffix}"] = trust * _over(claims.actual, due) + 1 - trust
    return found


def figures(sums: pl.DataFrame, method: Method) -> pl.DataFrame:
    total = {name: sums[name].to_numpy() for name in sums.columns}
    deaths, measures = total["deaths"], ["", *["_amount"] * ("deaths_amount" in total)]
    found = {"deaths": _whole(deaths), "exposure": total["exposure"], **_ratios(total, "", method)}
    found["q_observed"] = yearly_q(total, method.kind)
    found |= {name: total[name] for name in ("central_exposure", "initial_exposure")}
    if "deaths_amount" in total:
        found |= {name: total[name] for name in ("deaths_amount", "exposure_amount")} | _ratios(
            total, "_amount", method
        )
    if "observed_deaths" in total:
        found["observed_deaths"] = _whole(total["observed_deaths"])
    if "all_deaths" in total:
        every = {name.removeprefix("all_"): values for name, values in total.items() if name.startswith("all_")}
        found["q_dependent"] = yearly_q(every, method.kind) * deaths / np.maximum(every["deaths"], 1e-300)
    if "unreported" in total:
        found["unreported"] = total["unreported"] * _over(deaths, total["expected"])
    for by in measures if method.credibility else ():
        found |= _rates(total, by, method)
    return pl.DataFrame(found).fill_nan(None)


def _whole(counts: np.ndarray) -> np.ndarray:
    return counts.astype(np.int64) if (counts % 1 == 0).all() else counts
