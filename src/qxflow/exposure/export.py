"""The pseudo table as users get it, a slice of lives at a time."""

import logging
from collections.abc import Iterator, Sequence

import polars as pl

from qxflow.data import Book
from qxflow.errors import describe_rows
from qxflow.exposure.table import pseudo_tables
from qxflow.ledger import warn_once
from qxflow.study import SAMPLING_ROLES, Period, Split
from qxflow.tables import basis_for

log = logging.getLogger(__name__)


def exported_periods(book: Book, split: Split, period: Period, keep: Sequence[str] = ()) -> Iterator[pl.DataFrame]:
    """With the user's columns named in `keep`. Any `life` and `weight` are columns too, and nothing is weighted."""
    basis, beyond = None if book.study.basis.is_none else basis_for(book.study), []
    warn_once(basis.notes if basis else ())
    for part, table in pseudo_tables(book, basis, split=split, period=period, outside="blank", by_class=True):
        table = table if basis else table.with_columns(expected=pl.lit(None, pl.Float64))
        table = table if book.study.data.has_ages else table.with_columns(attained_age=pl.lit(None, pl.Int32))
        with_no_rate = table["life"].filter(table["expected"].is_null()).unique().sort()
        beyond += part.roles["row"].gather(with_no_rate).to_list()
        sampling = [part.roles[role].gather(table["life"]) for role in SAMPLING_ROLES if role in part.roles.columns]
        kept = [part.column(name).gather(table["life"]) for name in keep]
        taken = {*table.columns, *(one.name for one in sampling)}
        named = [one.alias(f"{one.name} (given)") if one.name in taken else one for one in kept]
        yield table.select(pl.exclude("life", "outside_table"), *sampling, *named)
    if basis and beyond:
        log.warning("Ages are outside %s in %s, so `expected` is empty there.", basis.name, describe_rows(beyond))
