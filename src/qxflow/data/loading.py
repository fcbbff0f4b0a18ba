"""Reading a study's file into a book."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from difflib import get_close_matches

import numpy as np
import polars as pl

from qxflow.data import codes
from qxflow.data.book import Book
from qxflow.data.checks import check_book
from qxflow.data.dates import parse_dates
from qxflow.data.expressions import parse
from qxflow.data.inputs import feature_inputs, sources, with_derived
from qxflow.data.numbers import parse_numbers
from qxflow.data.people import people_notes
from qxflow.data.raw import RawTable, fold_name
from qxflow.data.reading import read_raw, source_hash
from qxflow.data.roles import SHAPE_ROLES, cohort_roles
from qxflow.data.values import parse_categories, parse_ids, typed
from qxflow.errors import InputError, describe_rows
from qxflow.study import Study
from qxflow.study.data import DataSpec

DATE_ROLES = ("birth_date", "issue_date", "exit_date")
_ELIGIBILITY = {"filter": pl.String, **dict.fromkeys(("removed", "of_which_unknown"), pl.Int64)}
_ELIGIBILITY |= {"deaths_removed": pl.Float64, "remaining": pl.Int64}


def parse_roles(table: RawTable, spec: DataSpec, roles: Iterable[str]) -> dict[str, pl.Series]:
    """The column of each of these roles, read as that role is."""
    given = {role: table.column(spec.mapped[role], f"`data.{role}`") for role in roles}
    dated = [role for role in DATE_ROLES if role in given]
    parsed = dict(zip(dated, parse_dates(table, [given[role] for role in dated]), strict=True))
    for role, values in given.items():
        if role in ("id", "life"):
            parsed[role] = parse_ids(values)
        elif role in ("sex", "smoker"):
            parsed[role] = (codes.parse_sex if role == "sex" else codes.parse_smoker)(table, values)
        elif role in ("event", "status"):
            parsed[role] = codes.parse_deaths(table, values, spec.death_values)
        elif role == "age_basis_column":
            parsed[role] = codes.decode(table, values, codes.AGE_BASES, "an age basis", "Write ANB or ALB.")
        elif role == "underwriter_class":
            parsed[role] = parse_categories(table, values)
        elif role not in dated:
            parsed[role] = parse_numbers(table, values)
    return parsed


def load_book(
    study: Study, *, columns: Collection[str] | None = None, check: bool = True, in_window: bool = True
) -> Book:
    """Read the study's data and apply its eligibility filters.

    With `columns`, only those and the ones that the roles, filters and formulas need are read. Without `check`, the
    caller must validate the book. Without `in_window`, policies outside a census's period stay, with no exposure.
    """
    spec = study.data
    by_formula = [name for text in (*study.eligibility, *study.derived.values()) for name in parse(text).columns]
    listed = [*feature_inputs(study).values(), *study.protected] if columns is None else columns
    needed = sources([*spec.mapped.values(), *listed, *by_formula], study.derived)
    table = read_raw(spec.path, spec, needed, only_wanted=columns is not None)
    given = parse_roles(table, spec, [role for role, name in spec.mapped.items() if name not in study.derived])
    if columns is not None:  # a name that the file lacks is the caller's to report
        needed = [name for name in needed if name in by_formula or table.find(name) is not None]
    frame = _typed_columns(table, spec, given, needed, everything=columns is None)
    frame = _derive(frame, study, table)
    given |= parse_roles(replace(table, frame=frame), spec, [role for role in spec.mapped if role not in given])

    places = pl.int_range(1, len(table) + 1, eager=True).cast(pl.String)
    roles = {"row": pl.Series(table.rows), "id": places, **cohort_roles(spec, given)}
    roles |= SHAPE_ROLES[spec.shape](spec, given)
    if not spec.age:
        frame = frame.with_columns(age=roles["age"])
    book = Book(study, frame, pl.DataFrame(roles), table.source, source_hash(spec.path), pl.DataFrame())
    book = _in_the_study(book, table, given, in_window)
    book = _with_study_spellings(replace(book, notes=(*dict.fromkeys(table.notes), *_notes(book))))
    if check:
        check_book(book)
    return book


def _typed_columns(
    table: RawTable, spec: DataSpec, given: dict[str, pl.Series], needed: list[str], everything: bool
) -> pl.DataFrame:
    found = {spec.mapped[role]: values for role, values in given.items() if role != "status"}
    by_key = {fold_name(name): values for name, values in found.items()}
    for name in needed:
        if name in found:
            continue
        if name == "age" and spec.birth_date and not spec.age:
            found[name] = cohort_roles(spec, given)["age"]
        elif fold_name(name) in by_key and name not in table.frame.columns:
            found[name] = by_key[fold_name(name)]
        else:
            found[name] = typed(table, table.column(name, "the study"), strict=name != spec.status)
    if everything:
        taken = {fold_name(name) for name in found}
        others = (column for column in table.frame if fold_name(column.name) not in taken)
        found |= {column.name: typed(table, column, strict=False) for column in others}
    return pl.DataFrame(found)


def _derive(frame: pl.DataFrame, study: Study, table: RawTable) -> pl.DataFrame:
    try:
        return with_derived(frame, study.derived)
    except InputError as error:
        raise InputError(f"under `derived`, {error.problem}", file=table.source, fix=error.fix) from None


def _in_the_study(book: Book, table: RawTable, given: dict[str, pl.Series], in_window: bool) -> Book:
    """Apply the filters in order, then a census's window, and count what each removes."""
    deaths = book.roles["deaths" if book.shape == "cells" else "event"].cast(pl.Float64).fill_null(0).to_numpy()
    tests = [parse(text).holds(book.columns) for text in book.study.eligibility]
    if book.shape == "census":
        eligible = np.logical_and.reduce([np.ones(len(book), bool), *(t.fill_null(False).to_numpy() for t in tests)])
        _check_dates(table, given, eligible, book.study.data)
        inside = (book.roles["first_day"] <= book.roles["last_day"]).fill_null(True)
        if not in_window:
            idle = {name: pl.col(name) * inside for name in ("entry", "duration")}
            book = replace(book, roles=book.roles.with_columns(**idle, event=pl.col("event") & inside))
        elif not inside.all():
            tests.append(inside.alias("in force in the study period"))
    keep, lines = np.ones(len(book), dtype=bool), []
    for test in tests:
        removed, unknown = keep & ~test.fill_null(False).to_numpy(), keep & test.is_null().to_numpy()
        keep &= ~removed
        lines.append((test.name, int(removed.sum()), int(unknown.sum()), float(deaths[removed].sum()), int(keep.sum())))
        if not keep.any():
            raise InputError(f"no row is left that meets '{test.name}'", file=book.source, fix="Check the study.")
    book = replace(book, eligibility=pl.DataFrame(lines, schema=_ELIGIBILITY, orient="row"))
    return book if keep.all() else book.filter(keep)


def _check_dates(table: RawTable, given: dict[str, pl.Series], eligible: np.ndarray, spec: DataSpec) -> None:
    exit_date, died = given["exit_date"], given["status"]
    faults = {
        "the exit date {} is before the issue date": exit_date < given["issue_date"],
        "a death has no exit date": died & exit_date.is_null(),
    }
    for problem, faulty in faults.items():
        if (rows := faulty.fill_null(False).to_numpy() & eligible).any():
            table.refuse(exit_date, rows, problem, "Correct it, or leave such rows out with an `eligibility` filter.")
    if (status := table.find(spec.status or "")) is None:
        return
    keys = codes.category_key(status)
    if not died.any():
        found = ", ".join(keys.drop_nulls().unique().sort().head(10))
        table.note(f"No status is one of `data.death_values`, so there are no deaths. The statuses are: {found}.")
    others = keys.filter(~died.fill_null(True)).unique().sort().head(1000)
    for word in map(str.casefold, spec.death_values):
        if alike := [
            key for key in others if len(word) > 3 and (word in key or get_close_matches(word, [key], 1, 0.75))
        ]:
            table.note(
                f"The status '{alike[0]}' is not under `data.death_values`, so it counts as another kind of exit."
            )
    undated = pl.DataFrame({"key": keys, "open": exit_date.is_null()})
    odd = undated.select(pl.col("open") & (pl.col("open").mean().over("key") < 0.5)).to_series().to_numpy() & eligible
    if odd.any():
        rows_text = describe_rows(table.rows[odd].tolist())
        table.note(f"Some policies ({rows_text}) have a status of exit but no exit date. They count as in force.")


def _notes(book: Book) -> list[str]:
    study, roles = book.study, book.roles
    used = set(feature_inputs(study).values()) | set(study.data.mapped.values())
    notes = [
        f"'{name}' is protected, or comes from a protected column, so it is no input."
        for name in study.features
        if name not in used
    ]
    for role, rates in (("sex", "the mean of both sexes' rates"), ("smoker", "the table's rates for all lives")):
        if role in roles.columns and (rows := roles["row"].filter(roles[role].is_null()).to_list()):
            notes.append(f"'{study.data.mapped[role]}' is unknown in {describe_rows(rows)}; there {rates} apply.")
    if "weight" in roles.columns and (rows := roles["row"].filter(roles["weight"] == 0).to_list()):
        notes.append(f"'{study.data.weight}' is 0 in {describe_rows(rows)}, which count for nothing.")
    return [*notes, *people_notes(book)]


def _with_study_spellings(book: Book) -> Book:
    """Spell the underwriters' classes as `risk_classes` does."""
    stated = book.study.risk_classes
    if stated is None or "underwriter_class" not in book.roles.columns:
        return book
    names = {codes.key_of(name): name for name in (*stated.nonsmoker, *stated.smoker)}
    classes = codes.map_distinct(
        book.roles["underwriter_class"], lambda word: names.get(codes.key_of(word), word), pl.String
    )
    return replace(book, roles=book.roles.with_columns(classes))
