"""Choosing a scorecard's factors and weighting their levels."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, xlogy

from qxflow.models.cards import factors as cards
from qxflow.models.cards.factors import ATTAINED_AGE, Factor, levels_of
from qxflow.models.cards.trees import Candidate, Split, grow, merge_levels
from qxflow.models.encoding import Input
from qxflow.models.fitting.newton import fit_penalised, sandwich, scores_by_person

_RIDGE, _MOST_TRIED, _LEVEL = 1e-3, 12, 0.01


@dataclass(frozen=True)
class Weighted:
    """Each factor with its levels' `log_weights`, `errors`, `deaths` and `exposure`.

    `base` and `trend` are each a log and its standard error. `expected` is each row's fitted deaths. Where the trend
    differs by group, `trends` is a factor whose weights are the yearly improvements, and `trend` is their mean.
    """

    factors: list[Factor]
    base: list[float]
    trend: list[float]
    expected: np.ndarray
    trends: Factor | None = None


class PersonYears:
    """The rows that a scorecard is made from. `years` is each row's calendar year less the base year.

    `people` numbers each row's person, where weights or several policies call for robust standard errors.
    """

    def __init__(
        self,
        inputs: Sequence[Input],
        columns: Mapping[str, np.ndarray],
        deaths: np.ndarray,
        exposure: np.ndarray,
        years: np.ndarray,
        fewest: int,
        people: np.ndarray | None = None,
    ) -> None:
        self.people = people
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

    def _totals(self, factor: Factor) -> dict[str, np.ndarray]:
        level, size = levels_of(factor, self.columns), len(factor["labels"])
        return {"deaths": np.bincount(level, self.deaths, size), "exposure": np.bincount(level, self.exposure, size)}

    def weigh(self, factors: Sequence[Factor], trend_by: Sequence[Factor] = ()) -> Weighted:
        """Fit the Poisson GLM. Each of `trend_by` adds its own differences to the trend."""
        free = [self._free_levels(one) for one in factors]
        indicators = (levels_of(one, self.columns)[:, None] == kept for one, kept in zip(factors, free, strict=True))
        groups, slopes = self._trend_groups(trend_by)
        trends = slopes[levels_of(groups, self.columns) if groups else 0] * self.years[:, None]
        design = np.column_stack([*indicators, trends, np.ones(len(trends))])
        crude = self.deaths.sum() / self.exposure.sum()
        offset = np.log(self.exposure * crude)
        fit = fit_penalised(design, self.deaths, offset, np.append(np.full(design.shape[1] - 1, _RIDGE), 0))
        beta, covariance, expected = fit.coefficients, fit.covariance, np.exp(offset + design @ fit.coefficients)
        if self.people is not None:
            covariance = sandwich(covariance, scores_by_person(design, self.deaths - expected, self.people))
        errors, weighted, start = np.sqrt(np.diag(covariance)), [], 0
        for factor, kept in zip(factors, free, strict=True):
            logs, spreads = np.zeros((2, len(factor["labels"])))
            logs[kept], spreads[kept] = beta[start : start + len(kept)], errors[start : start + len(kept)]
            weighted.append({**factor, "log_weights": logs, "errors": spreads, **self._totals(factor)})
            start += len(kept)
        mean = np.average(slopes, axis=0, weights=self._totals(groups)["deaths"] if groups else None)
        slopes = np.vstack([mean, slopes])
        logs, spreads = slopes @ beta[start:-1], np.sqrt(np.diag(slopes @ covariance[start:-1, start:-1] @ slopes.T))
        by_group = groups and {**groups, "log_weights": logs[1:], "errors": spreads[1:], **self._totals(groups)}
        base = [float(beta[-1] + np.log(crude)), float(errors[-1])]
        return Weighted(weighted, base, [float(logs[0]), float(spreads[0])], expected, by_group)

    def _trend_groups(self, trend_by: Sequence[Factor]) -> tuple[Factor | None, np.ndarray]:
        """The groups that have a trend of their own, and for each the coefficients that add up to it."""
        if not trend_by:
            return None, np.ones((1, 1))
        levels = np.indices([len(one["labels"]) for one in trend_by]).reshape(len(trend_by), -1)
        added = (level[:, None] == self._free_levels(one) for level, one in zip(levels, trend_by, strict=True))
        groups = cards.crossed_factor(*trend_by) if len(trend_by) > 1 else trend_by[0]
        return groups, np.column_stack([np.ones(levels.shape[1]), *added])

    def broad_ages(self) -> Factor:
        """Up to three bands of attained age with about as many deaths each, joined from the card's own."""
        cuts = cards.joined_cuts(
            self.cuts[ATTAINED_AGE], self.columns[ATTAINED_AGE], self.deaths, self.deaths.sum() / 4
        )
        return cards.single_factor(self.inputs[ATTAINED_AGE], cuts, np.array([*range(len(cuts) + 1), 0]))

    def _halved(self, single: Factor, split: Split) -> Factor:
        """A tree's cut, moved to the edges of the factor's own levels, so that a cross cannot stand in for
        a main effect.
        """
        level, size = levels_of(single, self.columns), len(single["labels"])
        side = split.groups[self.candidates[split.name].codes]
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
