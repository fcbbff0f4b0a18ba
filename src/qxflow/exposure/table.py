"""The pseudo table: a row for each life and period."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from qxflow.data import Book, are_nearest, whole_age
from qxflow.errors import InputError, UnsupportedError
from qxflow.exposure.expected import Outside, calendar_years, with_expected, yearly_periods
from qxflow.exposure.periods import dated_periods, merge_calendar_periods, policy_years
from qxflow.study import Period, Split
from qxflow.tables import Basis

_MONTHS = {"year": 12, "quarter": 3, "month": 1}
_LIFE_MONTHS_A_SLICE = 600_000


def periods_of(book: Book, split: Split = "policy", period: Period = "year", spans: bool = False) -> pl.DataFrame:
    """The periods of a book, with `life` as the place in it, and `attained_age`.

    With `spans`, lives' periods also have the `span` that expected deaths on initial exposure need.
    """
    if split not in ("policy", "calendar", "both") or period not in _MONTHS:
        raise InputError(
            f"There is no split '{split}' by '{period}'", fix="Choose policy, calendar or both; year, quarter or month."
        )
    roles, months = book.roles, _MONTHS[period]
    # The SOA's annual rate method. Lapses crowd at anniversaries, so a part of a year has no rate of its own.
    annual = not book.study.data.about.is_death and period == "year"
    spans = spans and not annual
    if book.shape == "census" and annual and book.study.data.whole_years and split != "policy":
        table = dated_periods(roles, "policy", months)
        table = table.with_columns(calendar_year=years_ending(table, book))
    elif book.shape == "census":
        table = dated_periods(roles, split, months, book.study.data.study_end if spans else None, annual)
    elif split != "policy":
        fix = "Give a census with `issue_date` and `exit_date`, or split by policy year."
        raise UnsupportedError("a calendar split needs dates", file=book.source, fix=fix)
    elif book.shape == "cells" and months == 12:
        table = yearly_periods(book)
    elif book.shape == "cells":
        raise UnsupportedError("grouped cells cannot be cut any finer", file=book.source, fix="Use yearly periods.")
    else:
        entry, duration, event = (roles[name].to_numpy() for name in ("entry", "duration", "event"))
        table = policy_years(entry, duration, event, 12 // months, spans)
    at_issue = whole_age(roles["age"].to_numpy(), are_nearest(roles, book.study.data.age_basis))
    before_issue = pl.Series(at_issue.astype(np.int32) - 1)
    return table.insert_column(2, (before_issue.gather(table["life"]) + table["policy_year"]).alias("attained_age"))


def years_ending(table: pl.DataFrame, book: Book) -> pl.Series:
    """The calendar year in which each row's policy year ends."""
    if book.shape != "census":
        return pl.Series(calendar_years(table, book, "`experience.year_weights`") + 1)
    on_new_years_day = book.roles["issue_date"].dt.ordinal_day() == 1
    return (book.roles["issue_date"].dt.year() - on_new_years_day).gather(table["life"]) + table["policy_year"]


def slices(book: Book, period: Period = "year") -> Iterator[Book]:
    """The book in parts whose periods fit in little memory."""
    count = _LIFE_MONTHS_A_SLICE * _MONTHS[period] // 144
    return (book.slice(start, count) for start in range(0, len(book), count))


def pseudo_table(
    book: Book,
    basis: Basis | None = None,
    *,
    split: Split = "policy",
    period: Period = "year",
    outside: Outside = "stop",
    by_class: bool = False,
) -> pl.DataFrame:
    """`id, policy_year, attained_age, central_exposure, initial_exposure, deaths`, with `expected` on a `basis`.

    A census also has each period's dates. Exposure is in years, whatever the period. `expected` is on initial
    exposure for an exit other than death, and with `by_class` on each life's own class, if the basis has classes.
    """
    kind = "central" if book.study.data.about.is_death else "initial"
    table = periods_of(book, split, period, spans=kind == "initial" and basis is not None)
    if basis is not None:
        table = with_expected(table, book, basis, outside, kind, by_class).drop("span", strict=False)
    if split == "calendar":
        table = merge_calendar_periods(table)
    leading = ("policy_year", "attained_age", "central_exposure", "initial_exposure", "deaths")
    return table.select(book.roles["id"].gather(table["life"]), *leading, pl.exclude(*leading))


def pseudo_tables(
    book: Book,
    basis: Basis | None = None,
    *,
    split: Split = "policy",
    period: Period = "year",
    outside: Outside = "stop",
    by_class: bool = False,
) -> Iterator[tuple[Book, pl.DataFrame]]:
    """Each slice of the book with its pseudo table, in which `life` is the place in the slice."""
    for part in slices(book, period):
        yield part, pseudo_table(part, basis, split=split, period=period, outside=outside, by_class=by_class)
