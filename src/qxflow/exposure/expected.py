"""Expected deaths: central exposure × −log(1 − q), or initial exposure × q, and never crossed."""

from typing import Literal

import numpy as np
import polars as pl

from qxflow.data import Book, column_of
from qxflow.errors import InputError
from qxflow.exposure.periods import policy_years
from qxflow.tables import YEARS, Basis, force_of

Outside = Literal["stop", "extend", "blank"]
"""What an age outside the table does: raise an error, take the table's extension, or give no expected deaths."""


def with_expected(
    table: pl.DataFrame,
    book: Book,
    basis: Basis,
    outside: Outside = "stop",
    kind: str = "central",
    by_class: bool = False,
) -> pl.DataFrame:
    """`table`, whose `life` is a place in `book`, with `expected` and whether the row is `outside_table`.

    Cells are taken on the kind of exposure that they give. On initial exposure, the chance of dying in a `span` of f
    years is 1 − (1 − q)^f, of which a life that leaves sooner takes its share. So no split or period moves the A/E.
    With `by_class`, a life takes its own class's rates where the basis has them.
    """
    kind = book.study.data.exposure_kind or kind
    life, year = table["life"].to_numpy(), np.minimum(table["policy_year"].to_numpy(), YEARS) - 1
    lines = basis.lines(book.roles)[life]
    cells = lines * YEARS + year
    calendar = None if basis.improvement is None else calendar_years(table, book, "an improvement scale")

    def rates_on(own: Basis, rows: np.ndarray | slice) -> np.ndarray:
        if calendar is None:
            return (own.force if kind == "central" else own.rates).take(cells[rows])
        q = own.improved(lines[rows], year[rows], calendar[rows])
        return force_of(q) if kind == "central" else q

    rate = rates_on(basis, slice(None))
    for members, own in basis.of_classes(book.roles) if by_class else ():
        rate[members[life]] = rates_on(own, members[life])
    exposure = table[f"{kind}_exposure"].to_numpy()
    if kind == "initial" and "span" in table.columns:
        span = np.maximum(table["span"].to_numpy(), 1e-12)
        rate, exposure = 1 - (1 - rate) ** span, np.minimum(exposure / span, 1)
    expected, beyond = rate * exposure, ~basis.covered.take(cells)
    if outside == "stop" and beyond.any():
        extend = "" if basis.has_none_for(lines[beyond]).any() else ", or set `experience.outside` to extend"
        fix = f"Choose a table that covers them{extend}."
        raise outside_error(book, basis, life[beyond], year[beyond], fix)
    column = pl.Series(expected)
    if outside == "blank" and beyond.any():
        column = column.set(pl.Series(beyond), None)
    return table.with_columns(expected=column, outside_table=beyond)


def outside_error(book: Book, basis: Basis, life: np.ndarray, year_index: np.ndarray, fix: str) -> InputError:
    ages = book.roles["age"].to_numpy()[life] + year_index
    problem = (
        f"{basis.name} has no rate for their sex and smoker status at "
        f"attained ages {ages.min():.0f} to {ages.max():.0f}"
    )
    rows = book.roles["row"].gather(np.unique(life)).to_list()
    return InputError(
        f"outside the table: {problem}", file=book.source, column=column_of(book, "age"), rows=rows, fix=fix
    )


def calendar_years(table: pl.DataFrame, book: Book, needed_by: str) -> np.ndarray:
    """The calendar year in which each row starts."""
    if "start_date" in table.columns:
        return table["start_date"].dt.year().to_numpy()
    if "issue_year" not in book.roles.columns or book.roles["issue_year"].has_nulls():
        problem = f"{needed_by} needs every row's calendar year"
        raise InputError(problem, file=book.source, fix="Map `data.issue_year`, and fill in any that are missing.")
    return (book.roles["issue_year"].gather(table["life"]) + table["policy_year"] - 1).to_numpy()


def yearly_periods(book: Book) -> pl.DataFrame:
    """A row for each policy year of a life, or for each cell."""
    if book.shape != "cells":
        entry, duration, event = (book.roles[name].to_numpy() for name in ("entry", "duration", "event"))
        return policy_years(entry, duration, event)
    return book.roles.select(
        life=pl.int_range(pl.len(), dtype=pl.UInt32),
        policy_year=pl.col("policy_year").cast(pl.Int32),
        central_exposure=book.cell_exposure("central"),
        initial_exposure=book.cell_exposure("initial"),
        deaths="deaths",
    )


def expected_deaths(book: Book, basis: Basis, outside: Outside = "stop") -> np.ndarray:
    """Expected deaths of each life over its own observed time, or of each cell."""
    kind = "central" if book.study.data.about.is_death else "initial"
    table = with_expected(yearly_periods(book), book, basis, outside, kind)
    return np.bincount(table["life"].to_numpy(), table["expected"].to_numpy(), minlength=len(book))
