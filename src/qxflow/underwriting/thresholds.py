"""The lowest life score that earns each class, for non-smokers and for smokers, by age and sex."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from qxflow.errors import InputError, suggest
from qxflow.study import RiskClasses, Thresholds
from qxflow.tables import AGES
from qxflow.underwriting.cohorts import GROUPS, is_smoker, weights_near

DEFAULT_SHARES = {"preferred": 0.3, "standard": 0.5, "substandard": 0.2}
DEFAULT_CLASSES = RiskClasses(nonsmoker=tuple(DEFAULT_SHARES), smoker=tuple(DEFAULT_SHARES))
_NONE = 101


@dataclass(frozen=True)
class ClassScale:
    """`lowest` has a list for each scale, with a score for each class but the worst; 101 means that nobody earns it.

    Where they differ by age and sex, `by_cell` has them for each cell of `underwriting.cohorts`, filled out with 0, and
    `lowest` is what the whole book's would be.
    """

    classes: RiskClasses
    lowest: Sequence[Sequence[int]]
    by_cell: np.ndarray | None = None

    def rank(self, score: np.ndarray, cell: np.ndarray) -> np.ndarray:
        """The class's place on the life's own scale, 0 being the best."""
        if self.by_cell is not None:
            return (score[:, None] < self.by_cell[cell]).sum(axis=1)
        ranks = [(score[:, None] < np.array(lowest, dtype=int)).sum(axis=1) for lowest in self.lowest]
        return np.where(is_smoker(cell), ranks[1], ranks[0])

    def names(self, rank: np.ndarray, smoker: np.ndarray) -> list[str]:
        every = np.array([*self.classes.nonsmoker, *self.classes.smoker], dtype=object)
        return every[rank + smoker * len(self.classes.nonsmoker)].tolist()


def check_thresholds(stated: Thresholds, classes: RiskClasses) -> None:
    key, figures = ("shares", stated.shares) if stated.shares else ("target_ae", stated.target_ae)
    known = [name for scale in classes.scales for name in scale]
    for name in figures:
        if name not in known:
            raise InputError(f"`thresholds.{key}` names '{name}', which is no class", fix=suggest(name, known))
    for scale in classes.scales:
        given = [name for name in scale if name in figures]
        if given and (absent := [name for name in scale[:-1] if name not in figures]):
            raise InputError(
                f"`thresholds.{key}` has no figure for {', '.join(absent)}",
                fix="Give one for each class but the worst.",
            )
        total = sum(stated.shares.get(name, 0) for name in scale)
        if total > 1.001 or (scale[-1] in stated.shares and total < 0.999):
            raise InputError(f"The shares of {', '.join(given)} add up to {total:g}", fix="Make them add up to 1.")


def _by_shares(lives: np.ndarray, shares: Sequence[float]) -> list[int]:
    """`lives` is the number with each score, to 101."""
    at_least = lives[::-1].cumsum()[::-1] / lives.sum()
    return [int(_NONE - np.abs(at_least - share)[::-1].argmin()) for share in np.cumsum(shares)[:-1]]


def _by_target(score: np.ndarray, deaths: np.ndarray, expected: np.ndarray, targets: Sequence[float]) -> list[int]:
    """Each class reaches as far down the scores as it can while its A/E stays within its target."""
    actual, due = (np.bincount(score, values, _NONE) for values in (deaths, expected))
    lowest, top = [], _NONE
    for target in targets:
        within = [low for low in range(top) if 0 < actual[low:top].sum() <= target * due[low:top].sum()]
        lowest.append(top := min(within, default=top))
    return lowest


def _by_age(scale: Sequence[str], lives: pl.DataFrame, cells: np.ndarray, by_sex: bool) -> np.ndarray:
    """For these cells, the lowest scores that give the historical offer rates of the lives near each."""

    def pooled(cell: np.ndarray) -> np.ndarray:
        return cell if by_sex else cell % (3 * AGES)

    lives = lives.filter(pl.col("given").is_in(list(scale)))
    cell, rank = pooled(lives["cell"].to_numpy()), lives["given"].replace_strict(scale, range(len(scale))).to_numpy()
    scores, offers = np.zeros((GROUPS * AGES, _NONE + 1)), np.zeros((GROUPS * AGES, len(scale)))
    np.add.at(scores, (cell, lives["score"].to_numpy()), 1)
    np.add.at(offers, (cell, rank), 1)
    counts = offers.sum(axis=1)
    weights = np.array([weights_near(one, counts) for one in pooled(cells)])
    return np.array(
        [_by_shares(own, given / given.sum()) for own, given in zip(weights @ scores, weights @ offers, strict=True)]
    )


def fit_thresholds(
    stated: Thresholds, classes: RiskClasses, lives: pl.DataFrame, notes: list[str], by_sex: bool = True
) -> ClassScale:
    """`lives` has `score`, `cell`, `given` (the historical class), and `modelled` and `expected` deaths."""
    check_thresholds(stated, classes)
    every, lowest = np.arange(GROUPS * AGES), []
    by_cell = np.zeros((len(every), max(map(len, classes.scales)) - 1), dtype=np.int8)
    for smoker, scale in enumerate(classes.scales):
        among, cells = lives.filter(is_smoker(lives["cell"].to_numpy()) == smoker), every[is_smoker(every) == smoker]
        among = among if len(among) else lives
        score, given = among["score"].to_numpy(), among["given"]
        if scale[0] in stated.target_ae:
            targets = [stated.target_ae[name] for name in scale[:-1]]
            lowest.append(_by_target(score, among["modelled"].to_numpy(), among["expected"].to_numpy(), targets))
        else:
            lowest.append(
                _by_shares(np.bincount(score, minlength=_NONE + 1), _shares(scale, stated.shares, given, notes))
            )
        historical = scale[0] not in {*stated.shares, *stated.target_ae} and given.is_in(list(scale)).any()
        by_cell[cells, : len(scale) - 1] = _by_age(scale, among, cells, by_sex) if historical else lowest[-1]
    return ClassScale(classes, lowest, by_cell)


def _shares(scale: Sequence[str], stated: Mapping[str, float], given: pl.Series, notes: list[str]) -> list[float]:
    if scale[0] in stated:
        return [stated.get(name, 0) for name in scale]
    counts = np.array([(given == name).sum() for name in scale])
    if counts.any():
        return (counts / counts.sum()).tolist()
    shares = list(DEFAULT_SHARES.values()) if tuple(scale) == tuple(DEFAULT_SHARES) else [1 / len(scale)] * len(scale)
    listed = ", ".join(f"{name} {share:.0%}" for name, share in zip(scale, shares, strict=True))
    notes.append(f"With no historical offers to follow, the classes have these shares: {listed}. See `thresholds`.")
    return shares
