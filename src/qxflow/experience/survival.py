"""Survival curves and the log-rank test for the groups of an experience study."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from qxflow.data import Book
from qxflow.experience.groups import OF_A_PERIOD, Grouping
from qxflow.files import dense_ranks
from qxflow.metrics import LogRank, incidence_table, log_rank, survival_curve

MOST_CURVES = 10


@dataclass(frozen=True)
class SurvivalComparison:
    by: str | None
    curves: dict[str, pl.DataFrame]
    test: LogRank | None


def book_incidence(book: Book) -> pl.DataFrame | None:
    """The `incidence_table` of a book's decrements at each anniversary. None unless it is of lives and names some."""
    if "exit" not in book.roles.columns or not book.roles["exit"].count():
        return None
    y = book.roles.select("entry", "^weight$", "^life$", duration="left_at", cause="exit")
    longest = float(y["duration"].to_numpy().max())
    return incidence_table(y, np.arange(1, longest + 1e-9) if longest >= 1 else [longest]).rename({"time": "years"})


def compare_survival(book: Book, grouping: Grouping | None = None) -> SurvivalComparison | None:
    """None for cells, for groups that a life moves through, such as policy years, for too many groups, and for
    a subject other than all deaths, which has `book_incidence`.
    """
    if book.shape == "cells" or book.study.data.subject or (grouping and grouping.name in OF_A_PERIOD):
        return None
    y = book.outcome()
    if grouping is None:
        return SurvivalComparison(None, {"All lives": survival_curve(y)}, None)
    keys = grouping.keys(grouping.of_lives(book))
    levels = keys.unique().sort(nulls_last=True)
    if len(levels) > MOST_CURVES:
        return None
    names = ["missing" if label is None else str(label) for label in grouping.labels(levels)]
    curves = {name: survival_curve(y.filter(keys.eq_missing(level))) for name, level in zip(names, levels, strict=True)}
    test = log_rank(y, dense_ranks(keys)) if len(levels) > 1 and y["event"].any() else None
    return SurvivalComparison(grouping.name, curves, test)
