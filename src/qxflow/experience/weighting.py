"""A study's periods with what each counts for: its calendar year's weight, and how much of it is reported."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from qxflow.data import Book
from qxflow.errors import InputError
from qxflow.experience.delays import Reporting, find_reporting
from qxflow.exposure import calendar_years, periods_of, slices, years_ending
from qxflow.files import match_name
from qxflow.study import Period, Split


@dataclass(frozen=True)
class Weighting:
    reporting: Reporting | None
    notes: tuple[str, ...]

    @classmethod
    def of(cls, book: Book) -> "Weighting":
        reporting, weights = find_reporting(book), book.study.experience.year_weights
        notes = [*reporting.notes] if reporting else []
        if weights:
            listed = ", ".join(f"{year} at {100 * weight:g}%" for year, weight in sorted(weights.items()))
            notes.append(f"Calendar years are weighted: {listed}. `observed_deaths` counts those with any weight.")
            if not _own_years(book) and (book.shape != "census" or _is_annual(book)):
                when = "ends" if _is_annual(book) else "starts"
                notes.append(f"Each policy year takes the weight of the calendar year in which it {when}.")
            seen = {
                year
                for part in slices(book)
                for year in _years(periods_of(part, _split(part, "policy")), part).unique()
            }
            if unseen := sorted({*weights} - seen):
                notes.append(
                    f"The study has no exposure in {', '.join(map(str, unseen))}, so there the weight does nothing."
                )
        return cls(reporting, tuple(notes))

    def periods(self, book: Book, split: Split, period: Period, spans: bool = False) -> pl.DataFrame:
        """With any `year_weight` and `reported` share."""
        weights = book.study.experience.year_weights
        found = periods_of(book, _split(book, split), period, spans)
        if weights:
            found = found.with_columns(year_weight=_years(found, book).replace_strict(weights, default=1.0))
        return found.with_columns(reported=self.reporting.share(found)) if self.reporting else found


def _is_annual(book: Book) -> bool:
    """Lapses crowd at the end of a policy year, so the parts of one cannot have different weights."""
    return not book.study.data.about.is_death


def _split(book: Book, split: Split) -> Split:
    cut = book.study.experience.year_weights and book.shape == "census" and not _is_annual(book)
    return "both" if cut and split == "policy" else split


def _own_years(book: Book) -> str | None:
    return match_name("calendar_year", book.columns.columns) if book.shape == "cells" else None


def _years(periods: pl.DataFrame, book: Book) -> pl.Series:
    if not (name := _own_years(book)):
        if book.study.data.by_attained_age:
            raise InputError("the cells do not tell their calendar year", file=book.source, fix="Add `calendar_year`.")
        if _is_annual(book):
            return years_ending(periods, book)
        return pl.Series(calendar_years(periods, book, "`experience.year_weights`"), dtype=pl.Int64)
    years = book.columns[name].cast(pl.Float64, strict=False)
    if rows := book.roles["row"].filter((years % 1 != 0).fill_null(True)).to_list():
        raise InputError("the value is no year", file=book.source, column=name, rows=rows, fix="Give one year a cell.")
    return years.cast(pl.Int64).gather(periods["life"])


def factor(periods: pl.DataFrame, name: str) -> np.ndarray | float:
    return periods[name].to_numpy() if name in periods.columns else 1.0
