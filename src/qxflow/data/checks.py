"""Faults that make any figure from a book wrong."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np
import polars as pl

from qxflow.data.ages import LONGEST_LIFE, MAX_AGE
from qxflow.data.book import Book
from qxflow.data.people import policy_roles
from qxflow.errors import InputError, Problems
from qxflow.study import SECOND_MOMENTS

MISSING = "the value is missing"
_LEAVE_OUT = "or leave such rows out with an `eligibility` filter"
_LOPSIDED = 1e-3


def goes_with_outcome(rows: np.ndarray, died: np.ndarray) -> bool:
    """Whether nearly all of these rows are deaths, or none are, beyond chance. Leaving them out would bias the rest."""
    from scipy.special import bdtr, bdtrc

    count, deaths, share = int(rows.sum()), int(died[rows].sum()), float(died.mean())
    if count <= 0.01 * len(rows) and deaths <= 0.01 * died.sum():
        return False
    chance = bdtr(deaths, count, share) if deaths < count * share else bdtrc(deaths - 1, count, share)
    return bool(chance < _LOPSIDED and not 0.5 < deaths / max(count * share, 1e-9) < 2)


def _fix_for_gaps(book: Book, role: str) -> str:
    """Rows may be left out only if their gaps have nothing to do with their outcome."""
    gaps, name = book.roles[role].is_null().to_numpy(), column_of(book, role)
    about = book.study.data.about
    if role == "deaths" or (role == "event" and book.shape == "lives" and book.roles[role].drop_nulls().all()):
        formula = f"coalesce(`{name}`, 0)" if role == "deaths" else f"not missing(`{name}`)"
        return f"If a gap means no {about.one}, write 0 there, or map `data.{role}` to a `derived` column: {formula}."
    died = book.deaths > 0
    if role == "id" or (role == "event" and book.shape == "census"):
        return "Fill it in."
    if role != "event" and goes_with_outcome(gaps, died):
        who = about.worded("mostly deaths" if died[gaps].mean() > died.mean() else "survivors")
        return f"Fill it in. These rows are {who}, so leaving them out would give a wrong result."
    return f"Fill it in, {_LEAVE_OUT}."


def _faults(book: Book) -> Iterator[tuple[str, pl.Expr, str, str]]:
    """Role, rows at fault, problem and fix."""
    col, present = pl.col, book.roles.columns
    for role in ("id", "life", "weight", "issue_date", "age", "event", "duration", "deaths", "exposure", "policy_year"):
        if role in present and book.roles[role].has_nulls():
            yield role, col(role).is_null(), MISSING, _fix_for_gaps(book, role)
    fix = "Give the age at issue in years, or check the dates that it comes from."
    yield "age", ~col("age").is_between(0, MAX_AGE), f"the age is not from 0 to {MAX_AGE}", fix
    for role in ("duration", "entry", "deaths", "exposure", "amount", "death_amount", "weight", *SECOND_MOMENTS):
        if role in present and not (book.shape == "census" and role in ("duration", "entry")):
            yield (
                role,
                col(role) < 0,
                f"the {'follow-up' if role == 'duration' else 'value'} is negative",
                "Correct it.",
            )
    if book.shape == "cells":
        whole = (col("policy_year") % 1 == 0) & col("policy_year").is_between(1, MAX_AGE)
        yield "policy_year", ~whole, "the policy year is not 1, 2, 3, …", "Count the first policy year as 1."
        yield (
            "exposure",
            (col("exposure") == 0) & (col("deaths") > 0),
            f"there are {book.study.data.about.many} but no exposure",
            "Correct it.",
        )
        if "exits" in present:
            problem = "the causes of death come to more than the deaths"
            yield "deaths", col("deaths") > col("exits") * (1 + 1e-9), problem, "Check `data.causes_of_death`."
        if not book.study.data.about.is_death and book.study.data.exposure_kind == "initial":
            total = (col("deaths").sum() > col("exposure").sum()) & (col("deaths") > col("exposure"))
            yield (
                "exposure",
                total,
                f"there are more {book.study.data.about.many} than policies exposed",
                "Check its unit.",
            )
        return
    if "weight" in present:
        yield "weight", (col("weight") == 0) & (col("weight").max() == 0), "every weight is 0", "Correct them."
    fix = "Map another column as `data.id`; or if these are one person's policies or spells, map it as `data.life`."
    if book.study.data.id:
        yield "id", col("id").is_duplicated() & col("id").is_not_null(), "duplicate ids", fix
    if "life" in present:
        death = col("duration").filter(col("event")).min().over(policy_roles(book))
        one, after = book.study.data.about.one, (col("entry") >= death) & (col("entry") > 0)
        yield "event", after, f"the spell starts after this person's {one}", f"Mark the {one} on the last spell alone."
    late = (col("entry") > col("duration")) & (col("duration") >= 0)
    yield "entry", late, "entry is after the end of follow-up", "Count both from issue."
    fix = "Check `data.duration_unit`." if book.shape == "lives" else "Check the dates."
    too_long = (col("age") + col("duration") > LONGEST_LIFE) & (col("age") <= MAX_AGE)
    yield "duration", too_long, f"follow-up runs past age {LONGEST_LIFE}", fix


def column_of(book: Book, role: str) -> str:
    """The user's column behind a role."""
    data = book.study.data
    behind = {"age": data.birth_date or data.attained_age, "event": data.status, "duration": data.exit_date}
    return data.mapped.get(role) or behind.get(role) or role


def book_faults(book: Book, unread: Mapping[str, Collection[int]] | None = None) -> Iterator[InputError]:
    """An error for each fault. `unread` has each role's rows whose values have had an error of their own."""
    unread = unread or {}
    for role, faulty, problem, fix in _faults(book):
        rows = book.roles.select(pl.col("row").filter(faulty)).to_series().to_list()
        # A role that is not mapped is worked out from others.
        for told in [unread[role]] if role in unread else unread.values():
            rows = [row for row in rows if row not in told]
        if rows:
            yield InputError(problem, file=book.source, column=column_of(book, role), rows=rows, fix=fix)


def check_book(book: Book) -> None:
    """Raise one error for all the faults."""
    Problems(book_faults(book)).raise_any()
