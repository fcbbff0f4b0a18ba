"""Where a price's lapses come from, if they are not listed: a table, or a registered model."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from qxflow.errors import InputError, describe_rows
from qxflow.files import Source
from qxflow.ledger import warn_once
from qxflow.pricing.sources import Mortality, as_sex
from qxflow.study import Terms
from qxflow.tables import Basis, for_exits, load_basis, names_a_table

if TYPE_CHECKING:
    from qxflow.bundle import Applicants, Bundle

Rates = tuple[np.ndarray, np.ndarray]
"""Yearly chances, shape (lives, term), and whether each life's go beyond the data."""


@dataclass(frozen=True)
class TableLapses:
    basis: Basis

    @property
    def name(self) -> str:
        return self.basis.name

    def of(self, lives: Mortality, rows: np.ndarray, sex: str | None, terms: Terms) -> Rates:
        lines = self.basis.line(lives.age + terms.years_survived, lives.sex, lives.smoker)
        covered = self.basis.covered[lines, : terms.term]
        if not covered[:, 0].all():
            lacking = describe_rows((rows[~covered[:, 0]] + 1).tolist()).replace("row", "applicant")
            fix = "Give rates from policy year 1, for each sex, smoker status and age."
            raise InputError(f"{self.name} has no first-year lapse rate for {lacking}", fix=fix)
        going_on = terms.term > self.basis.last_listed_year
        return self.basis.rates[lines, : terms.term], np.asarray(~covered.all(axis=1) | going_on)


@dataclass(frozen=True)
class ModelLapses:
    bundle: "Bundle"
    applicants: "Applicants"

    @property
    def name(self) -> str:
        return self.bundle.title

    def of(self, lives: Mortality, rows: np.ndarray, sex: str | None, terms: Terms) -> Rates:
        own = self.applicants.take(rows)
        inputs = (as_sex(self.bundle, own, sex) if sex and self.bundle.study.data.sex else own).inputs
        model, doubted = self.bundle.model, self.bundle.assess(own).referred
        return model.predict_q(inputs, terms.term), model.beyond_data(inputs, terms.term) | doubted


def open_lapses(terms: Terms, path: Source, sheet: str | None) -> TableLapses | ModelLapses | None:
    if not (source := terms.lapse_from):
        return None
    if not source.startswith("model:") and names_a_table(source):
        basis = for_exits(load_basis({"table": source, "decrement": "lapse"}), "lapses")
        warn_once(basis.notes)
        return TableLapses(basis)
    from qxflow.bundle import read_lives
    from qxflow.registry import load_bundle

    bundle = load_bundle(source.removeprefix("model:"))
    if (about := bundle.study.data.about).is_death:
        raise InputError(f"{bundle.title} is a model of {about.many}", fix="Train one of lapses, with --decrement.")
    if terms.years_survived:
        raise InputError(
            "A model's lapses are for cover that starts at issue", fix="Give a table, or no --years-survived."
        )
    return ModelLapses(bundle, read_lives(bundle, path, sheet)[1])
