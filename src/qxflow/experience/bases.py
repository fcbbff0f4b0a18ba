"""Expected deaths on a table or on a registered model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from qxflow.data import Book
from qxflow.exposure import Outside, with_expected
from qxflow.files import RawTable
from qxflow.study import BasisSpec, Study
from qxflow.tables import Basis, basis_for

if TYPE_CHECKING:
    from qxflow.bundle import Bundle


@dataclass(frozen=True)
class TableBasis:
    table: Basis

    @property
    def name(self) -> str:
        return self.table.name

    @property
    def notes(self) -> Sequence[str]:
        return self.table.notes

    def expect(self, periods: pl.DataFrame, book: Book, outside: Outside, kind: str) -> tuple[np.ndarray, np.ndarray]:
        """Each period's expected deaths, and whether its rate comes from extending the basis."""
        found = with_expected(periods, book, self.table, outside, kind)
        return found["expected"].to_numpy(), found["outside_table"].to_numpy()


@dataclass(frozen=True)
class ModelBasis:
    """A model's A/E is always on its cumulative hazard over each life's own observed time."""

    bundle: Bundle
    notes: Sequence[str] = ()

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
        return hazards * time, ~model.in_data(matrix, int(year.max()))[life, year - 1]


def open_basis(study: Study, spec: BasisSpec) -> TableBasis | ModelBasis:
    if not spec.model:
        return TableBasis(basis_for(study, spec))
    from qxflow.registry import load_bundle

    return ModelBasis(load_bundle(spec.model))
