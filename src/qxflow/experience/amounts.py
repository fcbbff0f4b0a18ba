"""Sums assured: their mean and mean square in each row, and where a study by amount is in doubt."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from qxflow.data import Book
from qxflow.errors import describe_rows
from qxflow.study import SECOND_MOMENTS


def mean_amounts(book: Book) -> np.ndarray:
    """The sum assured of a life, or the mean one in a cell, whose `amount` is the amount exposed."""
    amount = book.roles["amount"].fill_null(0).to_numpy()
    return amount / np.maximum(book.roles["exposure"].to_numpy(), 1e-300) if book.shape == "cells" else amount


def _second_moment(book: Book) -> str | None:
    """One on expected deaths means nothing on any other rates than the study's own."""
    usable = SECOND_MOMENTS[:1] if book.study.basis.is_none or book.study.data.subject else SECOND_MOMENTS
    return next((role for role in usable if role in book.roles.columns), None)


def mean_squares(book: Book, life: np.ndarray, amount: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Of the sums assured in each row. It is never less than the square of their mean, `amount`."""
    for role, divisor in (("amount_squared", None), ("expected_amount_squared", expected)):
        if role == _second_moment(book):
            total = book.roles["exposure"].to_numpy()[life] if divisor is None else divisor
            given = book.roles[role].fill_null(0).to_numpy()[life]
            return np.maximum(given / np.where(total > 0, total, np.inf), amount**2)
    return amount**2


def amount_warnings(book: Book, total: pl.DataFrame) -> Iterator[str]:
    if "amount" not in book.roles.columns:
        return
    if rows := book.roles["row"].filter(book.roles["amount"].is_null()).to_list():
        yield f"The amount is missing in {describe_rows(rows)}, which count only in the figures by count."
    if book.shape != "cells":
        return
    narrow = "The intervals by amount are too narrow: they take all the sums assured in a cell to be equal."
    if (role := _second_moment(book)) is None:
        yield f"{narrow} Map their second moment as `data.amount_squared` or `data.expected_amount_squared`."
        return
    rate = total["expected"][0] / total["exposure"][0] if role == "expected_amount_squared" else 1
    least = float((book.roles["amount"].fill_null(0).to_numpy() * mean_amounts(book)).sum()) * rate
    if book.roles[role].has_nulls() or book.roles[role].sum() < least * (0.99 if rate == 1 else 0.1):
        yield f"{narrow} That is so where '{book.study.data.mapped[role]}' is missing or too small."
