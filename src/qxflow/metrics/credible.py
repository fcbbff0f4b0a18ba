"""Credibility: how far a rate's own experience is to be believed, from 0 to 1."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from qxflow.errors import InputError


def full_standard(probability: float, tolerance: float) -> float:
    """The deaths for an estimate to be within `tolerance` of the truth with this `probability`: (z / r)²."""
    return float((ndtri((1 + probability) / 2) / tolerance) ** 2)


def limited_fluctuation(deaths: Any, probability: float = 0.95, tolerance: float = 0.05, trials: Any = None) -> Any:
    """Z = √(deaths / `full_standard`), up to 1. With the `trials` of initial exposure, the standard is (1 − q) of that.

    One trial is added in q, so that one exit of one policy is not fully credible.
    """
    deaths = np.asarray(deaths, dtype=float)
    standard = full_standard(probability, tolerance)
    staying = 1 if trials is None else 1 - deaths / (np.maximum(trials, deaths) + 1)
    return np.minimum(1.0, np.sqrt(deaths / (standard * staying)))


def _refuse(name: str, faulty: np.ndarray, problem: str, fix: str = "Correct it.") -> None:
    if faulty.any():
        raise InputError(problem, column=name, rows=(np.flatnonzero(faulty) + 1).tolist(), fix=fix)


def _columns(**given: Any) -> list[np.ndarray]:
    """As arrays of one length, none of whose values is missing or negative."""
    try:
        columns = np.broadcast_arrays(*(np.atleast_1d(np.asarray(one, dtype=float)) for one in given.values()))
    except ValueError:
        raise InputError(f"{', '.join(given)} must be numbers, as many of each", fix="Correct them.") from None
    for name, values in zip(given, columns, strict=True):
        _refuse(name, ~np.isfinite(values) | (values < 0), "the value is missing or negative")
    return list(columns)


def credibility_by_amount(
    amount: Any, exposure: Any, deaths: Any, probability: float = 0.95, tolerance: float = 0.05
) -> float:
    """Limited fluctuation by amount (SOA, 2019), from each policy's or band's amount, initial exposure and deaths."""
    amount, exposure, deaths = _columns(amount=amount, exposure=exposure, deaths=deaths)
    if deaths.sum() > np.ceil(exposure.sum()):
        raise InputError(
            "There are more deaths than years of exposure", fix="Give amount, exposure and deaths in turn."
        )
    size = (exposure * amount**2).sum() / (exposure * amount).sum()
    claims, trials = ((amount * count).sum() / size for count in (deaths, exposure))
    return float(limited_fluctuation(claims, probability, tolerance, trials))


def buhlmann(a: Any, b: Any, c: Any) -> Any:
    """VM-20's factor for the 2015 VBT, from A = Σ b f q, B = Σ b² f q and C = Σ b² f² q² (b amount, f exposure)."""
    noise = np.maximum(1.09 * b - 1.204 * c, 0) / 0.019604
    return a**2 / np.maximum(a**2 + noise, 1e-300)


def buhlmann_credibility(amount: Any, exposure: Any, q: Any) -> float:
    """`buhlmann` from each policy year's amount, exposure and rate on the 2015 VBT."""
    amount, exposure, q = _columns(amount=amount, exposure=exposure, q=q)
    _refuse("exposure", exposure > 1 + 1e-9, "it is over a year", "Give a row for each policy year, not for bands.")
    _refuse("q", q > 1, "the rate is over 1", "Give plain rates, not rates for 1,000.")
    due = exposure * q
    return float(buhlmann((amount * due).sum(), (amount**2 * due).sum(), ((amount * due) ** 2).sum()))
