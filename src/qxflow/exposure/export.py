"""Writing the pseudo table to a file, a slice of lives at a time."""

import logging
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from qxflow.data import Book
from qxflow.errors import describe_rows
from qxflow.exposure.table import pseudo_tables
from qxflow.files import TableWriter
from qxflow.ledger import warn_once
from qxflow.study import SAMPLING_ROLES, Period, Split
from qxflow.tables import basis_for

log = logging.getLogger(__name__)


def write_pseudo_table(book: Book, path: str | Path, split: Split, period: Period, keep: Sequence[str] = ()) -> int:
    """Write the table with the user's columns named in `keep`, and give its number of rows.

    Any `life` and `weight` are columns too; exposure and deaths are not weighted.
    """
    basis, beyond = basis_for(book.study), []
    warn_once(basis.notes)
    with TableWriter(path) as writer:
        for part, table in pseudo_tables(book, basis, split=split, period=period, outside="blank"):
            if table["expected"].has_nulls():
                beyond += (
                    part.roles["row"]
                    .gather(table["life"].filter(table["expected"].is_null()).unique().sort())
                    .to_list()
                )
            sampling = [part.roles[role].gather(table["life"]) for role in SAMPLING_ROLES if role in part.roles.columns]
            kept = [part.column(name).gather(table["life"]) for name in keep]
            taken = {*table.columns, *(one.name for one in sampling)}
            named = [one.alias(f"{one.name} (given)") if one.name in taken else one for one in kept]
            writer.write(table.select(pl.exclude("life", "outside_table"), *sampling, *named))
    if beyond:
        log.warning("Ages are outside %s in %s, so `expected` is empty there.", basis.name, describe_rows(beyond))
    return writer.rows
