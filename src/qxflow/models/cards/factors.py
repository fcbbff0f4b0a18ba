"""A scorecard's factors: an input cut into levels, or two of them crossed. They are plain dicts, as they are stored."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from qxflow.models.encoding import Input

Factor = dict[str, Any]
"""A single factor has `input`, `cuts`, each fine code's level in `groups`, and `labels`. A crossed one has `parts`."""

ATTAINED_AGE, POLICY_YEAR = "attained age", "policy year"
_FINE_BANDS = 12
_YEAR_CUTS = (*range(2, 12), 13, 16, 21, 26)


def fine_cuts(one: Input, values: np.ndarray) -> list[float]:
    """The lower ends of all but the first of an input's finest bands, as round numbers."""
    if one.levels is not None:
        return [float(code) for code in range(1, len(one.levels))]
    known = values[~np.isnan(values)]
    distinct = np.unique(known)
    if len(distinct) <= _FINE_BANDS:
        return [float(f"{value:.7g}") for value in distinct[1:]]
    cuts = {float(f"{cut:.3g}") for cut in np.quantile(known, np.arange(1, _FINE_BANDS) / _FINE_BANDS)}
    return sorted(cut for cut in cuts if cut > distinct[0])


def fine_codes(cuts: list[float], values: np.ndarray) -> np.ndarray:
    """A gap has the last code."""
    return np.where(
        np.isnan(values),
        len(cuts) + 1,
        np.searchsorted(np.array(cuts, np.float32), values.astype(np.float32), side="right"),
    )


def single_factor(one: Input, cuts: list[float], groups: np.ndarray) -> Factor:
    labels, ends = [], [-np.inf, *cuts, np.inf]
    for level in range(groups.max() + 1):
        codes = np.flatnonzero(groups[:-1] == level)
        if one.levels is not None or one.is_flag:
            words = [one.show(code) for code in codes.tolist() if one.levels is None or code < len(one.levels)]
        else:
            words = [_band(ends[codes[0]], ends[codes[-1] + 1])] if len(codes) else []
        labels.append(" or ".join(words + ["missing"] * int(groups[-1] == level and (one.keeps_gaps or not words))))
    return {"input": one.name, "cuts": cuts, "groups": groups.tolist(), "labels": labels}


def _band(low: float, high: float) -> str:
    if np.isinf(low):
        return "any value" if np.isinf(high) else f"under {high:g}"
    return f"{low:g} and over" if np.isinf(high) else f"{low:g} to under {high:g}"


def crossed_factor(first: Factor, second: Factor) -> Factor:
    labels = [f"{one}; {other}" for one in first["labels"] for other in second["labels"]]
    return {"parts": [first, second], "labels": labels}


def levels_of(factor: Factor, columns: Mapping[str, np.ndarray]) -> np.ndarray:
    if "parts" in factor:
        first, second = factor["parts"]
        return levels_of(first, columns) * len(second["labels"]) + levels_of(second, columns)
    return np.array(factor["groups"])[fine_codes(factor["cuts"], columns[factor["input"]])]


def factor_name(factor: Factor, labels: Mapping[str, str]) -> str:
    return " × ".join(labels.get(part["input"], part["input"]) for part in factor.get("parts", [factor]))


def joined_cuts(cuts: Sequence[float], values: np.ndarray, deaths: np.ndarray, fewest: float) -> list[float]:
    """Those of `cuts` that leave `fewest` deaths in every band."""
    by_band = np.bincount(np.searchsorted(cuts, values, side="right"), deaths, len(cuts) + 1)
    kept, count = list[float](), 0.0
    for band, cut in enumerate(cuts):
        count += by_band[band]
        if count >= fewest and by_band[band + 1 :].sum() >= fewest:
            kept, count = [*kept, float(cut)], 0.0
    return kept


def age_cuts(age: np.ndarray, deaths: np.ndarray, fewest: float) -> list[float]:
    """Five-year bands of attained age, joined until each has `fewest` deaths."""
    return joined_cuts(range(5, 135, 5), age, deaths, fewest)


def year_factor(year: np.ndarray, deaths: np.ndarray, fewest: float) -> Factor:
    """Single policy years while selection wears off fastest, then wider bands, each joined to have `fewest` deaths."""
    cuts = joined_cuts(_YEAR_CUTS, year, deaths, fewest)
    starts = [int(year.min()), *map(int, cuts)]
    labels = [f"{low}" if high == low + 1 else f"{low} to {high - 1}" for low, high in pairwise(starts)]
    groups = [*range(len(starts)), 0]
    return {"input": POLICY_YEAR, "cuts": cuts, "groups": groups, "labels": [*labels, f"{starts[-1]} and over"]}
