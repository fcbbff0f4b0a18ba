"""A multiplicative scorecard: trees choose and band the drivers, and a Poisson GLM weights their levels."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Annotated, ClassVar

import numpy as np
import polars as pl
from pydantic import Field
from scipy.special import chdtrc, xlogy

from qxflow.errors import InputError, suggest
from qxflow.metrics.estimates import Z95
from qxflow.models.base import Count, MortalityModel, estimator
from qxflow.models.encoding import Input
from qxflow.models.fitting.lives import Lives
from qxflow.models.fitting.newton import Fit, fit_penalised
from qxflow.scorecard import factors as cards
from qxflow.scorecard.factors import ATTAINED_AGE, Factor
from qxflow.scorecard.trees import Candidate, Split, grow, merge_levels
from qxflow.tables.rates import AGES

_RIDGE, _MOST_LIVES, _MOST_TRIED, _LEVEL = 1e-3, 60_000, 12, 0.01


@estimator
class Scorecard(MortalityModel):
    """The hazard is a base rate × the weight of each factor's level × a yearly improvement.

    Attained age, sex and smoker status are always factors. `year_input` names the input that holds the issue year.
    `interactions` are pairs of inputs to cross; up to `max_interactions` more are taken from the trees.
    """

    max_drivers: Annotated[int, Field(ge=0)] = 8
    max_bands: Count = 4
    max_interactions: Annotated[int, Field(ge=0)] = 3
    interactions: Sequence[Sequence[str]] = ()
    min_deaths: Count = 30
    year_input: str | None = None

    takes_cells: ClassVar[bool] = True

    def _columns(self, matrix: np.ndarray, year: np.ndarray | int) -> dict[str, np.ndarray]:
        columns = dict(zip(self.inputs_, matrix.T, strict=True))
        return columns | {ATTAINED_AGE: (self.ages_of(matrix) if self.ages_ else np.zeros(len(matrix))) + year}

    def _fit(self, lives: Lives) -> None:
        lives = lives.sample(_MOST_LIVES, self.table_force, self.random_state, self.notes_)
        rows = lives.rows(np.ones_like(self.table_force), np.arange(self.years_ + 1))
        columns, deaths, exposure = self._columns(lives.matrix[rows.life], rows.band), rows.deaths, rows.expected
        self.youngest_ = float(columns[ATTAINED_AGE].min())
        calendar = columns[self.year_input] + rows.band if self.year_input else np.zeros(len(deaths))
        self.base_year_ = int(np.nanmax(calendar))
        years = np.nan_to_num(calendar - self.base_year_)

        inputs = {
            one.name: one
            for one in self.encoding_
            if one.name != self.year_input and not (one.name == "age" and self.ages_)
        }
        cuts = {name: cards.fine_cuts(one, columns[name]) for name, one in inputs.items()}
        inputs[ATTAINED_AGE], cuts[ATTAINED_AGE] = (
            Input(ATTAINED_AGE, keeps_gaps=False),
            cards.age_cuts(columns[ATTAINED_AGE], deaths, self.min_deaths),
        )
        candidates = {
            name: Candidate(name, cards.fine_codes(cuts[name], columns[name]), len(cuts[name]) + 2) for name in inputs
        }

        def banded(name: str, expected: np.ndarray, whole: bool) -> Factor:
            actual, due = (
                np.bincount(candidates[name].codes, values, candidates[name].size) for values in (deaths, expected)
            )
            # A level with no exposure joins the largest; `whole` keeps the others apart.
            kept = np.unique(np.where(due > 0, np.arange(len(due)), due.argmax()), return_inverse=True)[1]
            groups = kept if whole else merge_levels(actual, due, self.max_bands, self.min_deaths)
            return cards.single_factor(inputs[name], cuts[name], groups)

        def fitted(factors: list[Factor]) -> tuple[Fit, np.ndarray]:
            design = np.column_stack(
                [*(_indicators(one, columns, exposure) for one in factors), years, np.ones(len(years))]
            )
            level = np.log(exposure * deaths.sum() / exposure.sum())
            fit = fit_penalised(design, deaths, level, np.append(np.full(design.shape[1] - 1, _RIDGE), 0))
            return fit, np.exp(level + design @ fit.coefficients)

        fixed = [name for name in (ATTAINED_AGE, "sex", "smoker") if name in inputs]
        factors = [banded(name, exposure, whole=True) for name in fixed]
        expected = fitted(factors)[1]
        trees = {
            method: grow(list(candidates.values()), deaths, expected, method, self.min_deaths)
            for method in ("cart", "chaid")
        }
        self.drivers_ = _importance(trees)
        asked = [[ATTAINED_AGE if name == "age" else name for name in pair] for pair in self.interactions]
        for name in {name for pair in asked for name in pair} - set(inputs):
            raise InputError(f"An interaction names '{name}', which is no input", fix=suggest(name, inputs))
        ranked = [name for name in self.drivers_ if name not in fixed][: self.max_drivers]
        for name in dict.fromkeys([*ranked, *(name for pair in asked for name in pair if name not in fixed)]):
            factors.append(banded(name, expected, whole=candidates[name].size <= 3))
        singles = {one["input"]: one for one in factors}
        factors = [one for one in factors if len(one["labels"]) > 1] + [
            cards.crossed_factor(singles[a], singles[b]) for a, b in asked
        ]

        fit, expected = fitted(factors)
        pairs = [
            (split, above)
            for split in trees["cart"]
            for above in split.above
            if split.name != above.name and {split.name, above.name} <= set(singles)
        ]
        taken, tried = [set(pair) for pair in asked], sorted(pairs, key=lambda pair: -pair[0].gain)[:_MOST_TRIED]
        for pair in tried:
            if len(taken) - len(asked) < self.max_interactions and {one.name for one in pair} not in taken:
                crossed = cards.crossed_factor(
                    *(_halved(singles[one.name], one, inputs[one.name], columns, exposure) for one in pair)
                )
                with_it, better = fitted([*factors, crossed])
                if chdtrc(1, max(2 * (xlogy(deaths, better) - xlogy(deaths, expected)).sum(), 0)) < _LEVEL / len(tried):
                    factors, fit, expected, taken = (
                        [*factors, crossed],
                        with_it,
                        better,
                        [*taken, {one.name for one in pair}],
                    )
        self._keep(factors, fit, columns, deaths, exposure)

    def _keep(
        self,
        factors: list[Factor],
        fit: Fit,
        columns: Mapping[str, np.ndarray],
        deaths: np.ndarray,
        exposure: np.ndarray,
    ) -> None:
        estimates, place = np.column_stack([fit.coefficients, np.sqrt(np.diag(fit.covariance))]), 0
        self.factors_ = []
        for factor in factors:
            size, level, free = (
                len(factor["labels"]),
                cards.levels_of(factor, columns),
                _free_levels(factor, columns, exposure),
            )
            weights = np.zeros((size, 2))
            weights[free], place = estimates[place : place + len(free)], place + len(free)
            totals = {"deaths": np.bincount(level, deaths, size), "exposure": np.bincount(level, exposure, size)}
            self.factors_.append(
                {**factor, "log_weights": weights[:, 0].copy(), "errors": weights[:, 1].copy(), **totals}
            )
        self.trend_ = estimates[-2].tolist() if self.year_input else [0.0, 0.0]
        self.base_ = [float(estimates[-1, 0] + np.log(deaths.sum() / exposure.sum())), float(estimates[-1, 1])]

    def _hazards(self, matrix: np.ndarray, lines: np.ndarray) -> np.ndarray:
        hazards = np.empty((len(matrix), self.years_))
        for year in range(self.years_):
            columns = self._columns(matrix, year)
            total = self.base_[0] + sum(
                factor["log_weights"][cards.levels_of(factor, columns)] for factor in self.factors_
            )
            if self.year_input:
                total = total + self.trend_[0] * (np.nan_to_num(columns[self.year_input] - self.base_year_) + year)
            # Below the youngest age on the card, the basis table's slope takes over.
            short = np.clip(np.floor(self.youngest_ - columns[ATTAINED_AGE]), 0, AGES - 1 - lines % AGES).astype(int)
            hazards[:, year] = np.exp(total) * self.table_force[lines, year] / self.table_force[lines + short, year]
        return hazards

    def weights(self, labels: Mapping[str, str] | None = None) -> pl.DataFrame:
        """`factor, level, weight, lower, upper, deaths, exposure`, after the base rate and any improvement."""
        lines: list[tuple] = [
            ("base rate", f"in {self.base_year_}" if self.year_input else "", *self.base_, None, None)
        ]
        lines += [("improvement", "for each later calendar year", *self.trend_, None, None)] if self.year_input else []
        for factor in self.factors_:
            figures = (factor[key].tolist() for key in ("log_weights", "errors", "deaths", "exposure"))
            lines += [
                (cards.name_of(factor, labels or {}), *line) for line in zip(factor["labels"], *figures, strict=True)
            ]
        table = pl.DataFrame(
            lines,
            schema=["factor", "level", "log", "error", "deaths", "exposure"],
            orient="row",
            infer_schema_length=None,
        )
        ends = {
            name: (pl.col("log") + sign * Z95 * pl.col("error")).exp()
            for name, sign in (("weight", 0), ("lower", -1), ("upper", 1))
        }
        return table.select(
            "factor", "level", *(value.alias(name) for name, value in ends.items()), "deaths", "exposure"
        )


def _free_levels(factor: Factor, columns: Mapping[str, np.ndarray], exposure: np.ndarray) -> list[int]:
    """The levels that get a weight. The one with most exposure stays at 1, and so does any cross that has it."""
    free = []
    for part in factor.get("parts", [factor]):
        totals = np.bincount(cards.levels_of(part, columns), exposure, len(part["labels"]))
        free.append([level for level in range(len(totals)) if level != totals.argmax()])
    return (
        free[0]
        if len(free) == 1
        else [one * len(factor["parts"][1]["labels"]) + other for one in free[0] for other in free[1]]
    )


def _indicators(factor: Factor, columns: Mapping[str, np.ndarray], exposure: np.ndarray) -> np.ndarray:
    return cards.levels_of(factor, columns)[:, None] == np.array(_free_levels(factor, columns, exposure), dtype=int)


def _halved(
    single: Factor, split: Split, one: Input, columns: Mapping[str, np.ndarray], exposure: np.ndarray
) -> Factor:
    """A tree's cut, moved to the edges of the factor's own levels, so that a cross cannot stand in for a
    main effect.
    """
    level, side = cards.levels_of(single, columns), split.groups[cards.fine_codes(single["cuts"], columns[one.name])]
    upper = (
        np.bincount(level, exposure * side, len(single["labels"]))
        > np.bincount(level, exposure, len(single["labels"])) / 2
    )
    return cards.single_factor(one, single["cuts"], np.unique(upper[single["groups"]], return_inverse=True)[1])


def _importance(trees: Mapping[str, list[Split]]) -> dict[str, list[float]]:
    """Each input's deviance gained in each tree, over the best input's, from the most important down."""
    gains = []
    for splits in trees.values():
        total: Counter[str] = Counter()
        for split in splits:
            total.update({split.name: split.gain})
        gains.append({name: gain / max(total.values()) for name, gain in total.items()})
    both = {name: [one.get(name, 0.0) for one in gains] for tree in gains for name in tree}
    return dict(sorted(both.items(), key=lambda pair: -sum(pair[1])))
