"""A smooth additive predictor, with optional interactions with age."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qxflow.models.fitting.linear import Term
from qxflow.models.fitting.smooth import bend_curve, bend_values
from qxflow.models.fitting.terms import TermTable

LINE, FLAG, GAP, BY_AGE, FLAG_BY_AGE, BEND = range(6)


@dataclass(frozen=True)
class Additive:
    """`age` is the place among `terms` of the one to interact with. Inputs that are `straight` get one term only."""

    terms: Sequence[Term]
    bends: int
    age: int | None = None
    straight: Sequence[int] = ()

    def layout(self) -> list[tuple[int, int]]:
        """The term and the kind of each column."""
        columns = []
        for place, term in enumerate(self.terms):
            columns.append((place, {"score": LINE, "gap": GAP}.get(term["kind"], FLAG)))
            if term["input"] in self.straight:
                continue
            if term.get("bends"):
                columns += [(place, BEND)] * self.bends
            if self.age not in (None, place) and term["kind"] != "gap":
                columns.append((place, BY_AGE if term["kind"] == "score" else FLAG_BY_AGE))
        return columns

    @functools.cached_property
    def table(self) -> TermTable:
        return TermTable(self.terms)

    def _age(self, matrix: np.ndarray) -> np.ndarray:
        # Centred where the deaths are, so that a main effect is the effect there.
        return np.zeros(len(matrix)) if self.age is None else TermTable([self.terms[self.age]]).values(matrix)[0] - 1

    def design(self, matrix: np.ndarray, extra: int = 0) -> np.ndarray:
        """The columns of `layout` in single precision, then `extra` empty ones."""
        layout, age, each = self.layout(), self._age(matrix), self.table.each(matrix)
        design, previous = np.zeros((len(matrix), len(layout) + extra), dtype=np.float32, order="F"), None
        for column, (_, kind) in enumerate(layout):
            if kind in (LINE, FLAG, GAP):
                design[:, column] = values = next(each)
            elif kind != BEND:
                design[:, column] = values * age
            elif previous != BEND:
                design[:, column : column + self.bends] = bend_values(values, self.bends).T
            previous = kind
        return design

    def effects(self, coefficients: np.ndarray) -> list[Term]:
        """The terms, each with its `slope`, its `slope_by_age` and any `curve`."""
        places, kinds = np.array(self.layout(), dtype=int).reshape(-1, 2).T
        found = []
        for place, term in enumerate(self.terms):
            mine, kind = coefficients[: len(places)][places == place], kinds[places == place]
            curve = {"curve": bend_curve(mine[kind == BEND])} if (kind == BEND).any() else {}
            by_age = float(mine[np.isin(kind, (BY_AGE, FLAG_BY_AGE))].sum())
            found.append({**term, "slope": float(mine[0]), "slope_by_age": by_age, **curve})
        return found

    def predict(self, matrix: np.ndarray) -> np.ndarray:
        """The predictor, where `terms` are those from `effects`. It builds no design."""
        return self.table.total(matrix, self.age)
