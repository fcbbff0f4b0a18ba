"""CART and CHAID on banded inputs, with deaths weighed against expected deaths so that exposure counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb

import numpy as np
from scipy.special import chdtrc, xlogy

_LEVEL, _DEPTH = 0.05, 4


@dataclass(frozen=True)
class Candidate:
    """An input as codes from 0. All but the last code, which is for gaps, are in order."""

    name: str
    codes: np.ndarray
    size: int


@dataclass(frozen=True)
class Split:
    """`groups` gives each code's branch.

    `gain` is the fall in Poisson deviance, and `above` the splits that lead here.
    """

    name: str
    groups: np.ndarray
    gain: float
    p_value: float
    above: tuple["Split", ...] = ()


def deviance_gain(deaths: np.ndarray, expected: np.ndarray) -> float:
    """What one ratio for each group gains over one for all."""
    apart = xlogy(deaths, deaths / np.maximum(expected, 1e-300)).sum()
    together = xlogy(deaths.sum(), deaths.sum() / expected.sum())
    return float(2 * (apart - together))


def merge_levels(deaths: np.ndarray, expected: np.ndarray, most: int, fewest: float) -> np.ndarray:
    """CHAID's merging: join the most alike neighbours until all differ, none is thin and at most `most` are left.

    The last level, of gaps, may join any group. Gives each level's group.
    """
    groups, gap = [[level] for level in range(len(deaths))], len(deaths) - 1
    due = expected * deaths.sum() / expected.sum()
    while len(groups) > 1:
        actual, sizes = (np.array([values[group].sum() for group in groups]) for values in (deaths, due))
        ordered = len(groups) - (groups[-1] == [gap])
        pairs = [(one, one + 1) for one in range(ordered - 1)] + [
            (one, ordered) for one in range(ordered) if ordered < len(groups)
        ]
        thin = np.maximum(actual, sizes) < fewest
        pairs = [pair for pair in pairs if thin[list(pair)].any()] or pairs
        gains = [deviance_gain(actual[list(pair)], sizes[list(pair)] + 1e-12) for pair in pairs]
        if not thin.any() and len(groups) <= most and chdtrc(1, max(min(gains), 0)) < _LEVEL:
            break
        one, other = pairs[int(np.argmin(gains))]
        groups[one] += groups.pop(other)
    return np.array(
        [next(place for place, group in enumerate(groups) if level in group) for level in range(len(deaths))]
    )


def _binary(deaths: np.ndarray, expected: np.ndarray, fewest: float) -> np.ndarray:
    """CART's best cut, with gaps on whichever side suits them."""
    due, levels = expected * deaths.sum() / expected.sum(), np.arange(len(deaths) - 1)
    cuts = [np.append(levels > cut, side).astype(int) for cut in levels for side in (0, 1)]
    sound = [cut for cut in cuts if np.bincount(cut, np.maximum(due, deaths), 2).min() >= fewest]
    return max(
        sound,
        key=lambda cut: deviance_gain(np.bincount(cut, deaths), np.bincount(cut, due)),
        default=np.zeros(len(deaths), int),
    )


def _best_split(
    candidates: Sequence[Candidate],
    rows: np.ndarray,
    deaths: np.ndarray,
    expected: np.ndarray,
    method: str,
    fewest: float,
) -> Split | None:
    found = []
    for one in candidates:
        actual, due = (np.bincount(one.codes[rows], values, one.size) for values in (deaths[rows], expected[rows]))
        groups = _binary(actual, due, fewest) if method == "cart" else merge_levels(actual, due, 4, fewest)
        if branches := int(groups.max()):
            gain = deviance_gain(np.bincount(groups, actual), np.bincount(groups, due))
            ways = comb(max(int((due > 0).sum()) - 1, branches), branches) * len(candidates)  # Bonferroni's multiplier
            found.append(Split(one.name, groups, gain, min(float(chdtrc(branches, max(gain, 0))) * ways, 1)))
    clear = [split for split in found if split.p_value < _LEVEL]
    return min(clear, key=lambda split: (split.p_value if method == "chaid" else 0, -split.gain), default=None)


def grow(
    candidates: Sequence[Candidate], deaths: np.ndarray, expected: np.ndarray, method: str, fewest: float
) -> list[Split]:
    """All the splits of a 'cart' or a 'chaid' tree."""
    codes, splits = {one.name: one.codes for one in candidates}, list[Split]()
    waiting: list[tuple[np.ndarray, tuple[Split, ...]]] = [(np.arange(len(deaths)), ())]
    while waiting:
        rows, above = waiting.pop()
        if len(above) == _DEPTH or deaths[rows].sum() < 2 * fewest:
            continue
        if split := _best_split(candidates, rows, deaths, expected, method, fewest):
            splits.append(split := Split(split.name, split.groups, split.gain, split.p_value, above))
            branch = split.groups[codes[split.name][rows]]
            waiting += [(rows[branch == one], (*above, split)) for one in np.unique(branch)]
    return splits
