"""Reading a study's file into a book."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import polars as pl

from qxflow.data import census
from qxflow.data.anniversaries import part_year_notes
from qxflow.data.book import Book
from qxflow.data.checks import book_faults
from qxflow.data.columns import DATE_ROLES as DATE_ROLES
from qxflow.data.columns import ColumnReader
from qxflow.data.columns import parse_roles as parse_roles
from qxflow.data.exits import find_exits
from qxflow.data.inputs import feature_inputs, sources
from qxflow.data.people import people_notes
from qxflow.data.roles import SHAPE_ROLES, census_roles, cohort_roles
from qxflow.data.subtotals import Subtotals, find_subtotals
from qxflow.errors import InputError, Problems, describe_rows
from qxflow.files import RawTable, Source, codes, fold_name, match_name, read_raw, source_hash
from qxflow.formulas import parse
from qxflow.ledger import one_job
from qxflow.study import AN_EXIT, Study, Verbatim

_ELIGIBILITY = {"filter": pl.String, **dict.fromkeys(("removed", "of_which_unknown"), pl.Int64)}
_ELIGIBILITY |= {"deaths_removed": pl.Float64, "remaining": pl.Int64}


def load_book(
    study: Study,
    *,
    columns: Collection[str] | None = None,
    check: bool = True,
    in_window: bool = True,
    data: Source = None,
) -> Book:
    """Read the study's data and apply its eligibility filters. One error tells all the faults that are found.

    With `columns`, only those and the ones that the roles, filters and formulas need are read. Without `check`, the
    caller must validate the book. Without `in_window`, policies outside a census's period stay, with no exposure.
    `data`, such as a frame, is read in place of the study's file.
    """
    problems = Problems()
    with problems.caught():
        book = salvage_book(study, problems, columns, check, in_window, data)[0]
    problems.raise_any()
    return book


@one_job()
def salvage_book(
    study: Study,
    problems: Problems,
    columns: Collection[str] | None = None,
    check: bool = True,
    in_window: bool = True,
    data: Source = None,
) -> tuple[Book, set[str]]:
    """The book as far as it can be read, with its faults in `problems`; and its columns that are not read whole."""
    spec, source = study.data, study.data.path if data is None else data
    by_formula = [name for text in (*study.eligibility, *study.derived.values()) for name in parse(text).columns]
    listed = [*feature_inputs(study).values(), *study.protected] if columns is None else columns
    needed = sources([*spec.mapped.values(), *listed, *by_formula], study.derived)
    # Any column of grouped cells can be the one that marks their subtotals.
    table = read_raw(source, spec, needed, only_wanted=columns is not None and spec.shape != "cells")
    table, subtotals = _without_subtotals(table, study, problems)
    reader = ColumnReader(table, study, problems)
    given = reader.roles([role for role, name in spec.mapped.items() if name not in study.derived])
    if columns is not None:  # a name that the file lacks is the caller's to report
        needed = [name for name in needed if name in by_formula or table.find(name) is not None]
    frame = reader.derived(reader.columns(given, needed, everything=columns is None))
    given |= reader.roles([role for role in spec.mapped if role not in given], frame)

    if spec.decrements:
        study, given = _with_exits(reader, given, frame)
        spec, reader.study = study.data, study

    places = pl.int_range(1, len(table) + 1, eager=True).cast(pl.String)
    roles = {"row": pl.Series(table.rows), "id": places, **cohort_roles(spec, given)}
    roles |= SHAPE_ROLES[spec.shape](spec, given)
    if spec.has_ages and not spec.age:
        frame = frame.with_columns(age=roles["age"])
    book = Book(study, frame, pl.DataFrame(roles), table.source, source_hash(source), pl.DataFrame())
    book = _in_the_study(book, reader, given, in_window)
    if subtotals:
        with problems.caught():
            kept = subtotals.to_keep(eligible := np.isin(table.rows, book.roles["row"].to_numpy()))
            book = book.filter(kept[eligible])
    unread = {role: reader.unread.get(fold_name(name), set()) for role, name in spec.mapped.items()}
    for error in book_faults(book, unread) if check or problems else ():
        problems.add(error)
    notes = (*dict.fromkeys(table.notes), *(() if problems else [*_notes(book), *_codes_as_numbers(book, table)]))
    notes = tuple(map(Verbatim, notes)) if spec.subject else notes
    spoilt = {name for name in frame.columns if fold_name(name) in reader.unread}
    return _with_study_spellings(replace(book, notes=notes, units=table.units)), spoilt


def _with_exits(
    reader: ColumnReader, given: dict[str, pl.Series], frame: pl.DataFrame
) -> tuple[Study, dict[str, pl.Series]]:
    """The study with its causes of death known, and the roles with each row's `exit`."""
    study, spec = reader.study, reader.study.data
    causes = spec.causes_of_death or ()
    if spec.shape != "cells":
        role = "status" if spec.shape == "census" else "event"
        names = [spec.cause, None if spec.cause and spec.event else spec.mapped[role]]
        coded = {
            name: frame[name] if name in study.derived else reader.table.find(name) for name in filter(None, names)
        }
        given = given | {"exit": pl.repeat(None, len(frame), dtype=pl.String, eager=True)}
        if found := {name: values for name, values in coded.items() if values is not None and not reader.is_lost(name)}:
            with reader.problems.caught():
                exits = find_exits(reader.table, spec, given[role], found)
                given, causes = given | {"exit": exits.kind}, exits.causes
    elif "deaths" not in given:
        fix = f"Choose the subject, as in --decrement {next(iter(spec.decrements))}, or map `data.deaths`."
        raise InputError("the cells hold no deaths", file=reader.table.source, fix=fix)
    return study.model_copy(update={"data": spec.model_copy(update={"causes_of_death": causes})}), given


def _without_subtotals(table: RawTable, study: Study, problems: Problems) -> tuple[RawTable, Subtotals | None]:
    """Totals go before their labels are read as ages or codes; but if a filter may choose, they are left till after."""
    if study.data.shape != "cells":
        return table, None
    filtered = sources([name for text in study.eligibility for name in parse(text).columns], study.derived)
    found = find_subtotals(table, study.data, {match_name(name, table.frame.columns) or "" for name in filtered})
    if found is None or found.are_filtered or (study.eligibility and not found.proven.any()):
        return table, found
    with problems.caught():
        table = table.filter(found.to_keep(np.ones(len(table), dtype=bool)))
    return table, None


def _in_the_study(book: Book, reader: ColumnReader, given: dict[str, pl.Series], in_window: bool) -> Book:
    """Apply the filters in order, then a census's window, and count what each removes."""
    deaths, tests = book.deaths, []
    for text in book.study.eligibility:
        with reader.problems.caught():
            tests += [parse(text).holds(book.columns)] if reader.can_work_out(text, book.columns) else []
    if book.shape == "census":
        eligible = np.logical_and.reduce([np.ones(len(book), bool), *(t.fill_null(False).to_numpy() for t in tests)])
        _check_dates(reader, given, eligible)
        inside = (book.roles["first_day"] <= book.roles["last_day"]).fill_null(True)
        if book.study.data.whole_years:
            _note_part_years(reader, given, book.roles["event"].fill_null(False).to_numpy() | ~eligible)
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


def _note_part_years(reader: ColumnReader, given: dict[str, pl.Series], counted: np.ndarray) -> None:
    spec = reader.study.data
    cut = census_roles(spec.model_copy(update={"whole_years": False}), given)
    in_window = (cut["event"] & (cut["first_day"] <= cut["last_day"])).fill_null(False).to_numpy()
    if lost := int((in_window & ~counted).sum()):
        reader.table.note(f"Under `data.whole_years`, {lost:,} {spec.about.many} in part years are left out.")


def _check_dates(reader: ColumnReader, given: dict[str, pl.Series], eligible: np.ndarray) -> None:
    table, spec = reader.table, reader.study.data
    unread = [row for name in (spec.exit_date, spec.status) for row in reader.unread.get(fold_name(name or ""), ())]
    eligible = eligible & ~np.isin(table.rows, unread)
    for faulty, problem, fix in census.date_faults(table, given, spec):
        if (rows := faulty.fill_null(False).to_numpy() & eligible).any():
            with reader.problems.caught():
                table.refuse(given["exit_date"], rows, problem, fix)
    if eligible.any() and not reader.problems:
        census.note_doubts(table, given, eligible, spec)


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
    exits = [one for one in study.data.death_values if re.search(AN_EXIT, one.lower())]
    if exits and not study.data.decrements:
        notes.append(f"'{exits[0]}' counts as death. To study it as what it is, list it under `data.decrements`.")
    if "weight" in roles.columns and (rows := roles["row"].filter(roles["weight"] == 0).to_list()):
        notes.append(f"'{study.data.weight}' is 0 in {describe_rows(rows)}, which count for nothing.")
    if book.shape == "cells" and (deaths := roles["deaths"].sum()) > (years := roles["exposure"].sum()):
        notes.append(
            f"There are {deaths:,.0f} {study.data.about.many} in only {years:,.0f} years. Check that exposure is "
            "in years."
        )
    return [*notes, *part_year_notes(book), *people_notes(book)]


def _codes_as_numbers(book: Book, table: RawTable) -> list[str]:
    inputs = (name for name in book.study.features if name not in book.study.data.mapped.values())
    return [
        f"'{name}' is stored as categories, but was read as numbers. "
        "If they are codes, list it under `data.categorical`."
        for name in inputs
        if match_name(name, table.factors) and name in book.columns.columns and book.columns[name].dtype.is_numeric()
    ]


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
