"""The pseudo table of a training run, built a slice of lives at a time and kept as its totals."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from qxflow.data import Book, as_outcome
from qxflow.errors import describe_rows
from qxflow.exposure import pseudo_tables
from qxflow.metrics import Estimate, Tally
from qxflow.study import NO_BASIS
from qxflow.tables import basis_for

_TOTALS = ("central_exposure", "initial_exposure", "deaths", "expected")


@dataclass(frozen=True)
class BookExperience:
    """`by_year` has the pseudo table's totals by policy year; `expected` is on the basis table, a life or a cell.

    Only the ratios, `ae` and those in `by_year`, are weighted.
    """

    basis: str
    rows: int
    by_year: pl.DataFrame
    expected: np.ndarray
    warnings: tuple[str, ...]
    ae: Estimate

    @property
    def deaths(self) -> float:
        return float(self.by_year["deaths"].sum())

    @property
    def exposure(self) -> float:
        return float(self.by_year["central_exposure"].sum())


def _by_year(table: pl.DataFrame) -> pl.DataFrame:
    """Added in the rows' order, so that two runs agree to the last digit, which polars's threads do not promise."""
    years, place = np.unique(table["policy_year"].to_numpy(), return_inverse=True)
    return pl.DataFrame(
        {"policy_year": years, **{name: np.bincount(place, table[name].to_numpy()) for name in _TOTALS}}
    )


def book_experience(book: Book) -> BookExperience:
    basis, rows, totals = basis_for(book.study), 0, []
    expected, outside, warnings, years = [], [], basis.notes, list[pl.DataFrame]()
    outcome, done = as_outcome(book.outcome()), 0
    for part, table in pseudo_tables(book, basis, outside="extend"):
        expected.append(np.bincount(table["life"].to_numpy(), table["expected"].to_numpy(), len(part)))
        outside += part.roles["row"].gather(table["life"].filter(table["outside_table"]).unique().sort()).to_list()
        rows += len(table)
        totals.append(_by_year(table))
        if not outcome.is_simple:
            years.append(table.select("policy_year", "deaths", "expected", row=pl.col("life") + done))
        done += len(part)
    by_year = _by_year(pl.concat(totals))
    if years:
        split = pl.concat(years)
        own = outcome[split["row"].to_numpy()]
        ratios = Tally(split["deaths"], split["expected"], own.weight, own.life).by(split["policy_year"])
    else:
        ratios = Tally(by_year["deaths"], by_year["expected"]).by(by_year["policy_year"])
    by_year = by_year.hstack(ratios.select("^ae.*$"))

    if book.study.basis.is_none:  # what the models start from is no yardstick
        nothing = Estimate(np.nan, np.nan, np.nan, outcome.observed_deaths)
        return BookExperience(NO_BASIS, rows, by_year.drop("expected", "^ae.*$"), np.concatenate(expected), (), nothing)
    if outside:
        warnings.append(
            f"{len(outside):,} rows ({describe_rows(outside)}) reach ages outside the basis table, {basis.name}. "
            "Their expected deaths come from extending the table."
        )
    due = np.concatenate(expected)
    return BookExperience(basis.name, rows, by_year, due, tuple(warnings), Tally.of(outcome, due).ae())
