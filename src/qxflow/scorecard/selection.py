"""Choosing a scorecard's factors and weighting their levels."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, xlogy

from qxflow.models.encoding import Input
from qxflow.models.fitting.newton import fit_penalised
from qxflow.scorecard import factors as cards
from qxflow.scorecard.factors import ATTAINED_AGE, Factor, levels_of
from qxflow.scorecard.trees import Candidate, Split, grow, merge_levels

_RIDGE, _MOST_TRIED, _LEVEL = 1e-3, 12, 0.01


@dataclass(frozen=True)
class Weighted:
    """Each factor with its levels' `log_weights`, `errors`, `deaths` and `exposure`.

    `base` and `trend` are each a log and its standard error. `expected` is each row's fitted deaths.
    """

    factors: list[Factor]
    base: list[float]
    trend: list[float]
    expected: np.ndarray


class PersonYears:
    """The rows that a scorecard is made from. `years` is each row's calendar year less the base year."""

    def __init__(
        self,
        inputs: Sequence[Input],
        columns: Mapping[str, np.ndarray],
        deaths: np.ndarray,
        exposure: np.ndarray,
        years: np.ndarray,
        fewest: int,
    ) -> None:
        self.columns, self.deaths, self.exposure, self.years, self.fewest = columns, deaths, exposure, years, fewest
        self.inputs = {one.name: one for one in inputs} | {ATTAINED_AGE: Input(ATTAINED_AGE, keeps_gaps=False)}
        self.cuts = {one.name: cards.fine_cuts(one, columns[one.name]) for one in inputs}
        self.cuts[ATTAINED_AGE] = cards.age_cuts(columns[ATTAINED_AGE], deaths, fewest)
        self.candidates = {
            name: Candidate(name, cards.fine_codes(cuts, columns[name]), len(cuts) + 2)
            for name, cuts in self.cuts.items()
        }

    def trees(self, expected: np.ndarray) -> dict[str, list[Split]]:
        return {
            method: grow(list(self.candidates.values()), self.deaths, expected, method, self.fewest)
            for method in ("cart", "chaid")
        }

    def banded(self, name: str, expected: np.ndarray, most: int | None) -> Factor:
        """An input as a factor of at most `most` levels. With None, or for a flag, only empty levels are joined."""
        one = self.candidates[name]
        actual, due = (np.bincount(one.codes, values, one.size) for values in (self.deaths, expected))
        if most is None or one.size <= 3:
            groups = np.unique(np.where(due > 0, np.arange(one.size), due.argmax()), return_inverse=True)[1]
        else:
            groups = merge_levels(actual, due, most, self.fewest)
        return cards.single_factor(self.inputs[name], self.cuts[name], groups)

    def _free_levels(self, factor: Factor) -> np.ndarray:
        """The levels that get a weight. The one with most exposure stays at 1, and so does any cross that has it."""
        if "parts" in factor:
            first, second = factor["parts"]
            return (self._free_levels(first)[:, None] * len(second["labels"]) + self._free_levels(second)).ravel()
        totals = np.bincount(levels_of(factor, self.columns), self.exposure, len(factor["labels"]))
        return np.delete(np.arange(len(totals)), totals.argmax())

    def weigh(self, factors: Sequence[Factor]) -> Weighted:
        """Fit the Poisson GLM."""
        levels, free = [levels_of(one, self.columns) for one in factors], [self._free_levels(one) for one in factors]
        indicators = (level[:, None] == kept for level, kept in zip(levels, free, strict=True))
        design, crude = (
            np.column_stack([*indicators, self.years, np.ones(len(self.years))]),
            self.deaths.sum() / self.exposure.sum(),
        )
        offset = np.log(self.exposure * crude)
        fit = fit_penalised(design, self.deaths, offset, np.append(np.full(design.shape[1] - 1, _RIDGE), 0))
        *parts, (trend, base) = np.split(
            np.column_stack([fit.coefficients, np.sqrt(np.diag(fit.covariance))]), np.cumsum([0, *map(len, free)])
        )[1:]
        weighted = []
        for factor, level, kept, estimates in zip(factors, levels, free, parts, strict=True):
            logs, errors = np.zeros((2, size := len(factor["labels"])))
            logs[kept], errors[kept] = estimates.T
            totals = {
                "deaths": np.bincount(level, self.deaths, size),
                "exposure": np.bincount(level, self.exposure, size),
            }
            weighted.append({**factor, "log_weights": logs, "errors": errors, **totals})
        return Weighted(
            weighted,
            [float(base[0] + np.log(crude)), float(base[1])],
            trend.tolist(),
            np.exp(offset + design @ fit.coefficients),
        )

    def _halved(self, single: Factor, split: Split) -> Factor:
        """A tree's cut, moved to the edges of the factor's own levels, so that a cross cannot stand in for
        a main effect.
        """
        level, side, size = (
            levels_of(single, self.columns),
            split.groups[self.candidates[split.name].codes],
            len(single["labels"]),
        )
        upper = np.bincount(level, self.exposure * side, size) > np.bincount(level, self.exposure, size) / 2
        return cards.single_factor(
            self.inputs[split.name], single["cuts"], np.unique(upper[single["groups"]], return_inverse=True)[1]
        )

    def with_interactions(self, card: Weighted, tree: Sequence[Split], most: int) -> Weighted:
        """Add up to `most` pairs that split one under the other in the `tree`, where each still adds to the
        likelihood.
        """
        singles, limit = {one["input"]: one for one in card.factors if "input" in one}, len(card.factors) + most
        pairs = [
            (split, above)
            for split in tree
            for above in split.above
            if len({split.name, above.name} & set(singles)) == 2
        ]
        tried = sorted(pairs, key=lambda pair: -pair[0].gain)[:_MOST_TRIED]
        for pair in tried:
            taken = [{part["input"] for part in one.get("parts", ())} for one in card.factors]
            if len(card.factors) < limit and {split.name for split in pair} not in taken:
                larger = self.weigh(
                    [*card.factors, cards.crossed_factor(*(self._halved(singles[one.name], one) for one in pair))]
                )
                gain = 2 * (xlogy(self.deaths, larger.expected) - xlogy(self.deaths, card.expected)).sum()
                card = larger if chdtrc(1, max(gain, 0)) < _LEVEL / len(tried) else card
        return card


def importance(trees: Mapping[str, list[Split]]) -> dict[str, list[float]]:
    """Each input's deviance gained in each tree, over the best input's, from the most important down."""
    gains = []
    for splits in trees.values():
        total: Counter[str] = Counter()
        for split in splits:
            total.update({split.name: split.gain})
        gains.append({name: gain / max(total.values()) for name, gain in total.items()})
    both = {name: [one.get(name, 0.0) for one in gains] for tree in gains for name in tree}
    return dict(sorted(both.items(), key=lambda pair: -sum(pair[1])))
