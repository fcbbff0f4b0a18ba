"""Credibility: how far a rate's own experience is to be believed, from 0 to 1."""

from typing import Any

import numpy as np
from scipy.special import ndtri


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


def credibility_by_amount(
    amount: Any, exposure: Any, deaths: Any, probability: float = 0.95, tolerance: float = 0.05
) -> float:
    """Limited fluctuation by amount (SOA, 2019), from each policy's or band's amount, initial exposure and deaths."""
    amount, exposure, deaths = np.broadcast_arrays(
        *(np.asarray(one, dtype=float) for one in (amount, exposure, deaths))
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
    amount, due = np.broadcast_arrays(np.asarray(amount, dtype=float), np.multiply(exposure, q))
    return float(buhlmann((amount * due).sum(), (amount**2 * due).sum(), ((amount * due) ** 2).sum()))
