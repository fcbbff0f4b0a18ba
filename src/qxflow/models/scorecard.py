"""A multiplicative scorecard: trees choose and band the drivers, and a Poisson GLM weights their levels."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import polars as pl
from pydantic import Field

from qxflow.errors import InputError, suggest
from qxflow.metrics import Z95
from qxflow.models.base import Count, MortalityModel, estimator
from qxflow.models.cards import factors as cards
from qxflow.models.cards.factors import ATTAINED_AGE, POLICY_YEAR, Factor
from qxflow.models.cards.selection import PersonYears, importance
from qxflow.models.fitting.lives import Lives
from qxflow.tables import AGES

_MOST_LIVES = 60_000


@estimator
class Scorecard(MortalityModel):
    """The hazard is a base rate × the weight of each factor's level × a yearly improvement.

    Attained age, policy year, sex and smoker status are always factors. `year_input` names the input that holds the
    issue year, and `trend_by` lets the improvement differ by sex and by age.
    `interactions` are pairs of inputs to cross; up to `max_interactions` more are taken from the trees.
    """

    max_drivers: Annotated[int, Field(ge=0)] = 8
    max_bands: Count = 4
    max_interactions: Annotated[int, Field(ge=0)] = 3
    interactions: Sequence[Sequence[str]] = ()
    min_deaths: Count = 30
    year_input: str | None = None
    trend_by: Sequence[Literal["sex", "age"]] = ()

    takes_cells: ClassVar[bool] = True

    def _columns(self, matrix: np.ndarray, year: np.ndarray | int) -> dict[str, np.ndarray]:
        columns = dict(zip(self.inputs_, matrix.T, strict=True))
        age = self.ages_of(matrix) if self.ages_ else np.zeros(len(matrix))
        return columns | {ATTAINED_AGE: age + year, POLICY_YEAR: np.ones(len(matrix)) + year}

    @property
    def has_trend(self) -> bool:
        return bool(self.year_input and self.trend_ is not None)

    def _person_years(self, lives: Lives) -> PersonYears:
        rows = lives.rows(np.ones_like(self.table_force), np.arange(self.years_ + 1))
        columns = self._columns(lives.matrix[rows.life], rows.band)
        calendar = columns[self.year_input] + rows.band if self.year_input else np.zeros(len(rows.band))
        self.youngest_, self.base_year_ = float(columns[ATTAINED_AGE].min()), int(np.nanmax(calendar))
        inputs = [
            one for one in self.encoding_ if one.name != self.year_input and not (one.name == "age" and self.ages_)
        ]
        years, people = calendar - self.base_year_, None if lives.are_plain else lives.people[rows.life]
        if self.year_input and not self._tells_trend(columns[self.year_input], calendar):
            self.notes_.append("With one year of issue or of observation, no improvement can be told from duration.")
            years = np.zeros(len(years))
        return PersonYears(inputs, columns, rows.deaths, rows.expected, np.nan_to_num(years), self.min_deaths, people)

    @staticmethod
    def _tells_trend(issued: np.ndarray, calendar: np.ndarray) -> bool:
        return bool(np.nanmax(issued) > np.nanmin(issued) and np.nanmax(calendar) > np.nanmin(calendar))

    def _trend_factors(self, rows: PersonYears, singles: Mapping[str, Factor]) -> list[Factor]:
        if self.trend_by and not self.year_input:
            raise InputError("`trend_by` needs each life's issue year", fix="Map `data.issue_year`.")
        if "sex" in self.trend_by and "sex" not in singles:
            raise InputError("`trend_by` names sex, which is no input", fix="Map `data.sex`, or remove it.")
        asked = [singles["sex"] if name == "sex" else rows.broad_ages() for name in dict.fromkeys(self.trend_by)]
        return [one for one in asked if len(one["labels"]) > 1 and rows.years.any()]

    def _fit(self, lives: Lives) -> None:
        rows = self._person_years(lives.sample(_MOST_LIVES, self.table_force, self.random_state, self.notes_))
        asked = [[ATTAINED_AGE if name == "age" else name for name in pair] for pair in self.interactions]
        named = [name for pair in asked for name in pair]
        for name in set(named) - set(rows.inputs):
            raise InputError(f"An interaction names '{name}', which is no input", fix=suggest(name, rows.inputs))
        singles = {
            name: rows.banded(name, rows.exposure, None)
            for name in (ATTAINED_AGE, "sex", "smoker")
            if name in rows.inputs
        }
        # Without it, selection wearing off would pass for mortality that worsens with the calendar.
        singles[POLICY_YEAR] = cards.year_factor(rows.columns[POLICY_YEAR], rows.deaths, self.min_deaths)
        trend_by = self._trend_factors(rows, singles)
        expected = rows.weigh(list(singles.values())).expected
        trees = rows.trees(expected)
        self.drivers_ = importance(trees)
        ranked = [name for name in self.drivers_ if name not in singles][: self.max_drivers]
        singles |= {
            name: rows.banded(name, expected, self.max_bands) for name in (*ranked, *named) if name not in singles
        }
        crossed = [cards.crossed_factor(singles[first], singles[second]) for first, second in asked]
        card = rows.weigh([*(one for one in singles.values() if len(one["labels"]) > 1), *crossed])
        card = rows.with_interactions(card, trees["cart"], self.max_interactions)
        card = rows.weigh(card.factors, trend_by) if trend_by else card
        self.factors_, self.base_, self.trends_ = card.factors, card.base, card.trends
        self.trend_: Any = card.trend if rows.years.any() else None

    def _hazards(self, matrix: np.ndarray, lines: np.ndarray) -> np.ndarray:
        hazards = np.empty((len(matrix), self.years_))
        for year in range(self.years_):
            columns = self._columns(matrix, year)
            total = self.base_[0] + sum(
                factor["log_weights"][cards.levels_of(factor, columns)] for factor in self.factors_
            )
            if self.year_input and self.has_trend:
                groups = self.trends_
                slope = groups["log_weights"][cards.levels_of(groups, columns)] if groups else self.trend_[0]
                total = total + slope * (np.nan_to_num(columns[self.year_input] - self.base_year_) + year)
            # Below the youngest age on the card, the basis table's slope takes over.
            short = np.clip(np.floor(self.youngest_ - columns[ATTAINED_AGE]), 0, AGES - 1 - lines % AGES).astype(int)
            hazards[:, year] = np.exp(total) * self.table_force[lines, year] / self.table_force[lines + short, year]
        return hazards

    def weights(self, labels: Mapping[str, str] | None = None) -> pl.DataFrame:
        """`factor, level, weight, lower, upper, deaths, exposure`, after the base rate and any improvement."""
        lines: list[tuple] = [("base rate", f"in {self.base_year_}" if self.has_trend else "", *self.base_, None, None)]
        lines += [("improvement", "for each later calendar year", *self.trend_, None, None)] if self.has_trend else []
        for factor in [*filter(None, [self.trends_]), *self.factors_]:
            name = f"{'improvement by ' if factor is self.trends_ else ''}{cards.factor_name(factor, labels or {})}"
            figures = (factor[key].tolist() for key in ("log_weights", "errors", "deaths", "exposure"))
            lines += [(name, *line) for line in zip(factor["labels"], *figures, strict=True)]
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
