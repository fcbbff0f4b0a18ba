"""A study's data, read and checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl

from qxflow.data.classes import class_ranks
from qxflow.data.hashing import id_hashes
from qxflow.data.inputs import TREND_YEAR, cohort_inputs, feature_inputs
from qxflow.errors import InputError, suggest
from qxflow.files import match_name, no_such_column
from qxflow.study import Shape, Study


@dataclass(frozen=True)
class Book:
    """The eligible rows of a study's file.

    `columns` has the user's columns, typed, and the derived ones. `roles` has, under fixed names: `row` (in the
    file), `id`, `age` (at issue), and any of `sex`, `smoker`, `issue_year`, `amount`, `underwriter_class`,
    `age_basis`, `life` and `weight`. Lives and a census add `entry` and `duration` (years since issue) and `event`;
    a census also `issue_date`, `first_day` and `last_day`. Cells add `deaths`, `exposure` and `policy_year`.
    Under `data.decrements`, `event` and `deaths` are the subject's. Lives then add their `exit` and its time,
    `left_at`, and cells the number of all their `exits`.
    `eligibility` counts what each filter removed. `units` has the unit of each column that was typed with one.
    """

    study: Study
    columns: pl.DataFrame
    roles: pl.DataFrame
    source: str
    data_hash: str
    eligibility: pl.DataFrame
    notes: tuple[str, ...] = ()
    units: Mapping[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.roles)

    @property
    def shape(self) -> Shape:
        return self.study.data.shape

    @property
    def labels(self) -> dict[str, str]:
        """The user's name for each of the model's inputs."""
        return cohort_inputs(self.study) | feature_inputs(self.study)

    @property
    def people(self) -> pl.Series:
        """What names each row's person: `data.life`, or else the id."""
        return self.roles["life" if "life" in self.roles.columns else "id"]

    @cached_property
    def hashed_ids(self) -> np.ndarray:
        return id_hashes(self.roles["id"])

    @cached_property
    def hashed_people(self) -> np.ndarray:
        return id_hashes(self.people) if "life" in self.roles.columns else self.hashed_ids

    @property
    def death_role(self) -> str:
        return "deaths" if self.shape == "cells" else "event"

    @property
    def deaths(self) -> np.ndarray:
        """Deaths a life (0 or 1) or a cell. A gap counts as none."""
        return self.roles[self.death_role].cast(pl.Float64).fill_null(0).to_numpy()

    def column(self, name: str) -> pl.Series:
        """One of the user's columns, in any letter case."""
        found = match_name(name, self.columns.columns)
        if found is None:
            fix = suggest(name, self.columns.columns)
            raise InputError(no_such_column(self.source), file=self.source, column=name, fix=fix)
        return self.columns[found]

    def removals(self) -> list[str]:
        """What each filter removed, in words."""
        lines = self.eligibility.filter(pl.col("removed") > 0).select("filter", "removed", "deaths_removed").rows()
        many = self.study.data.about.many
        return [f"{rows:,} rows with {deaths:,.0f} {many} are left out by '{test}'." for test, rows, deaths in lines]

    def filter(self, keep: np.ndarray | pl.Series) -> "Book":
        return replace(self, columns=self.columns.filter(keep), roles=self.roles.filter(keep))

    def take(self, places: np.ndarray) -> "Book":
        return replace(self, columns=self.columns[places], roles=self.roles[places])

    def slice(self, start: int, count: int) -> "Book":
        return replace(self, columns=self.columns.slice(start, count), roles=self.roles.slice(start, count))

    def inputs(self) -> pl.DataFrame:
        """`X` for a model."""
        found = [self.roles[role] for role in cohort_inputs(self.study)]
        found += [self.columns[column].alias(name) for name, column in feature_inputs(self.study).items()]
        if self.study.trend_adjust:
            found.append(self.roles["issue_year"].alias(TREND_YEAR))
        return pl.DataFrame(found)

    def outcome(self) -> pl.DataFrame:
        """`y` for a model. Cells give central exposure, and have no `policy_year` if known by attained age alone.

        An exit other than death is exposed to the end of its year, so that a model's rate is its yearly chance.
        """
        yearly = not self.study.data.about.is_death
        if self.shape != "cells":
            outcome = self.roles.select("duration", "event", "entry", "^weight$", pl.col("^life$").rank("dense"))
            if yearly:
                year_end = pl.max_horizontal((pl.col("duration") - 1e-9).ceil(), (pl.col("entry") + 1e-9).floor() + 1)
                outcome = outcome.with_columns(duration=pl.when("event").then(year_end).otherwise("duration"))
            taught = self.study.learn_from_classes and "underwriter_class" in self.roles.columns
            return outcome.with_columns(class_ranks(self.study, self.roles)) if taught else outcome
        outcome = self.roles.select("deaths", exposure=self.cell_exposure("initial" if yearly else "central"))
        return outcome if self.study.data.by_attained_age else outcome.with_columns(self.roles["policy_year"])

    def cell_exposure(self, kind: str) -> pl.Expr:
        """The cells' exposure of either `kind`; for the one that is not given, deaths fall in mid-year."""
        given, deaths = pl.col("exposure"), pl.col("deaths")
        if kind == self.study.data.exposure_kind:
            return given
        return given + deaths / 2 if kind == "initial" else pl.max_horizontal(given - deaths / 2, given / 2)
