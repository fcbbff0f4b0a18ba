"""Expected deaths on a table or on a registered model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from qxflow.data import Book
from qxflow.errors import InputError, describe_rows
from qxflow.exposure import Outside, with_expected
from qxflow.files import RawTable
from qxflow.study import BasisSpec, Study
from qxflow.tables import HIGHEST_Q, Basis, basis_for, force_of

if TYPE_CHECKING:
    from qxflow.bundle import Bundle


@dataclass(frozen=True)
class TableBasis:
    table: Basis

    @property
    def name(self) -> str:
        return self.table.name

    def notes_for(self, book: Book) -> list[str]:
        notes, about = self.table.notes, book.study.data.about
        if about.name and any(one.is_mortality for one in self.table.tables):
            notes.append(f"{self.name} is of all deaths, so the A/E is the share of those that {about.many} came to.")
        if rows := book.roles["row"].filter(self.table.has_none_for(self.table.lines(book.roles))).to_list():
            other = "they take another group's, so their A/E means little"
            notes.append(f"{self.name} has no rates for the sex and smoker status of {describe_rows(rows)}; {other}.")
        if self.table.classes:
            own = self.table.in_a_class(book.roles)
            others = f" In {describe_rows(book.roles['row'].filter(~own).to_list())}, those for all classes do."
            notes.append(
                f"{self.name} has rates by class, which apply by `data.underwriter_class`.{others * (not own.all())}"
            )
        return notes

    def expect(self, periods: pl.DataFrame, book: Book, outside: Outside, kind: str) -> tuple[np.ndarray, np.ndarray]:
        """Each period's expected deaths, and whether its rate comes from extending the basis."""
        found = with_expected(periods, book, self.table, outside, kind, by_class=True)
        going_on = found["policy_year"] > self.table.last_listed_year
        return found["expected"].to_numpy(), (found["outside_table"] | going_on).to_numpy()


@dataclass(frozen=True)
class NoBasis:
    """A level rate, which weighs the amounts and the people for the intervals, and is never shown."""

    name: str = "no basis"

    def notes_for(self, book: Book) -> list[str]:
        return []

    def expect(self, periods: pl.DataFrame, book: Book, outside: Outside, kind: str) -> tuple[np.ndarray, np.ndarray]:
        return periods[f"{kind}_exposure"].to_numpy(), np.zeros(len(periods), dtype=bool)


@dataclass(frozen=True)
class ModelBasis:
    """A model's A/E is on its cumulative hazard over each life's own observed time; for lapses, on their chances."""

    bundle: Bundle

    def notes_for(self, book: Book) -> list[str]:
        return []

    @property
    def name(self) -> str:
        return f"the model {self.bundle.title}"

    def expect(self, periods: pl.DataFrame, book: Book, outside: Outside, kind: str) -> tuple[np.ndarray, np.ndarray]:
        table = RawTable(book.columns, book.roles["row"].to_numpy(), book.source)
        bundle = self.bundle.full.for_lives(table)
        matrix = bundle.model.encode(bundle.read(table).inputs)
        life, year = periods["life"].to_numpy(), periods["policy_year"].to_numpy()
        model, time = bundle.model, periods["central_exposure"].to_numpy()
        if model.clock and book.shape != "cells":
            # A life's periods follow one another from its entry.
            ends = periods.select(pl.col("central_exposure").cum_sum().over("life")).to_series().to_numpy()
            ends = ends + book.roles["entry"].to_numpy()[life]
            time = model.clock(ends) - model.clock(ends - time)
        hazards = model.hazards_of(matrix, int(year.max()))[life, year - 1]
        if model.yearly_chances:
            hazards = hazards.clip(max=HIGHEST_Q) if kind == "initial" else force_of(hazards)
            time = periods[f"{kind}_exposure"].to_numpy()
        return hazards * time, ~model.in_data(matrix, int(year.max()))[life, year - 1]


AnyBasis = TableBasis | ModelBasis | NoBasis


def open_basis(study: Study, spec: BasisSpec) -> AnyBasis:
    if spec.is_none:
        return NoBasis()
    if not spec.model:
        return TableBasis(basis_for(study, spec))
    from qxflow.registry import load_bundle

    bundle = load_bundle(spec.model)
    if (theirs := bundle.study.data.about) != (ours := study.data.about):
        raise InputError(
            f"{bundle.title} is a model of {theirs.many}, and no basis for {ours.many}", fix="Name another."
        )
    return ModelBasis(bundle)
