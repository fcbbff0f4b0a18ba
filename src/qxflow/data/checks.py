"""Faults that make any figure from a book wrong."""

from collections.abc import Iterator

import polars as pl

from qxflow.data.book import Book
from qxflow.data.people import policy_roles
from qxflow.errors import InputError

MAX_AGE = 130
_LEAVE_OUT = "or leave such rows out with an `eligibility` filter"


def _faults(book: Book) -> Iterator[tuple[str, pl.Expr, str, str]]:
    """Role, rows at fault, problem and fix."""
    col, present = pl.col, book.roles.columns
    for role in ("id", "life", "weight", "issue_date", "age", "event", "duration", "deaths", "exposure", "policy_year"):
        if role in present:
            yield role, col(role).is_null(), "the value is missing", f"Fill it in, {_LEAVE_OUT}."
    fix = "Give the age at issue in years, or check the dates that it comes from."
    yield "age", ~col("age").is_between(0, MAX_AGE), f"the age is not from 0 to {MAX_AGE}", fix
    for role in ("duration", "entry", "deaths", "exposure", "amount", "death_amount", "weight"):
        if role in present:
            yield role, col(role) < 0, "the value is negative", f"Correct it, {_LEAVE_OUT}."
    if book.shape == "cells":
        whole = (col("policy_year") % 1 == 0) & col("policy_year").is_between(1, MAX_AGE)
        yield "policy_year", ~whole, "the policy year is not 1, 2, 3, …", "Count the first policy year as 1."
        yield (
            "exposure",
            (col("exposure") == 0) & (col("deaths") > 0),
            "there are deaths but no exposure",
            "Correct it.",
        )
        return
    if "weight" in present:
        yield "weight", (col("weight") == 0) & (col("weight").max() == 0), "every weight is 0", "Correct them."
    fix = "Map another column as `data.id`; or if these are one person's policies or spells, map it as `data.life`."
    if book.study.data.id:
        yield "id", col("id").is_duplicated(), "duplicate ids", fix
    if "life" in present:
        death = col("duration").filter(col("event")).min().over(policy_roles(book))
        fix = "Mark the death on the person's last spell alone."
        yield "event", (col("entry") >= death) & (col("entry") > 0), "the spell starts after this person's death", fix
    yield "entry", col("entry") > col("duration"), "entry is after the end of follow-up", "Count both from issue."
    fix = "Check `data.duration_unit`." if book.shape == "lives" else "Check the dates."
    yield "duration", col("age") + col("duration") > MAX_AGE + 20, f"follow-up runs past age {MAX_AGE + 20}", fix


def column_of(book: Book, role: str) -> str:
    """The user's column behind a role."""
    data = book.study.data
    behind = {"age": data.birth_date or data.attained_age, "event": data.status, "duration": data.exit_date}
    return data.mapped.get(role) or behind.get(role) or role


def check_book(book: Book) -> None:
    """Raise the error for the first fault."""
    for role, faulty, problem, fix in _faults(book):
        if rows := book.roles.select(pl.col("row").filter(faulty)).to_series().to_list():
            raise InputError(problem, file=book.source, column=column_of(book, role), rows=rows, fix=fix)
