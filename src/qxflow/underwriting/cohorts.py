"""Lives by sex, smoker status and whole age, and how much each counts for those near it."""

import numpy as np

from qxflow.metrics import AGE_BAND
from qxflow.tables import AGES

GROUPS = 9
"""Sex by smoker status, each of which may be unknown."""
BANDS = AGES // AGE_BAND + 1

_WIDTHS, _ENOUGH_LIVES, _BORROWED_LIVES = (3.0, 4.0, 6.0, 9.0, 14.0), 800, 20


def cell_of(age: np.ndarray, sex: np.ndarray, smoker: np.ndarray) -> np.ndarray:
    """From ages and the codes of `qxflow.tables.basis`: the group times `AGES`, plus the whole age."""
    return (sex * 3 + smoker) * AGES + np.floor(age).clip(0, AGES - 1).astype(np.int64)


def is_smoker(cell: np.ndarray) -> np.ndarray:
    return cell // AGES % 3 == 1


def band_of(cell: np.ndarray) -> np.ndarray:
    """The cohort of five-year age band, sex and smoker status."""
    return cell // AGES * BANDS + cell % AGES // AGE_BAND


def weights_near(cell: int, lives: np.ndarray) -> np.ndarray:
    """What a life of each cell counts for this one, where `lives` is the number in each.

    It is a bell curve in age, as narrow as holds enough lives, that stops at the ages of the data. The other groups
    count together as a few lives, so they matter only to a group that has next to none.
    """
    by_group, (group, age) = lives.reshape(GROUPS, AGES), divmod(cell, AGES)
    seen = np.flatnonzero(by_group[group] if by_group[group].any() else by_group.any(axis=0))
    distance = np.arange(AGES) - np.clip(age, seen[0], seen[-1])
    bells = [np.exp(-((distance / width) ** 2) / 2) + 1e-9 for width in _WIDTHS]
    held = np.array([bell @ by_group[group] for bell in bells])
    width = np.interp(_ENOUGH_LIVES, held + 1e-9 * np.arange(len(held)), _WIDTHS)
    weights = np.tile(np.exp(-((distance / width) ** 2) / 2) + 1e-9, (GROUPS, 1))
    others = np.arange(GROUPS) != group
    wanted = _BORROWED_LIVES * max(1 - weights[group] @ by_group[group] / _ENOUGH_LIVES, 0)
    weights[others] *= min(wanted / max((weights * by_group)[others].sum(), 1e-300), 1)
    return weights.ravel()
