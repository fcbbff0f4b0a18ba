"""Scoring a file or a frame of applicants, and reading one of lives with outcomes as a bundle's study would."""

import logging
from collections.abc import Iterator
from datetime import date

import polars as pl

from qxflow.bundle.applicants import Applicants, wanted_columns
from qxflow.bundle.bundle import Bundle
from qxflow.data import Book, load_book, parse_roles, sources
from qxflow.errors import InputError
from qxflow.files import RawTable, Source, match_name, read_raw
from qxflow.ledger import one_job, warn_once
from qxflow.study import OUTCOME_ROLES, REFER, DataSpec, Intervals

log = logging.getLogger(__name__)


def scored_batches(
    bundle: Bundle,
    source: Source,
    *,
    reasons: bool = False,
    intervals: bool | Intervals = False,
    sheet: str | None = None,
) -> Iterator[pl.DataFrame]:
    """Scores a batch at a time, in input order. At the end, what was assumed and how many are referred are warnings.

    A model of another decrement makes no offers, so it gives only its rates.
    """
    bundle = bundle.for_lives(source, sheet)
    applicants, referred, pending, notes = 0, 0, 0, dict[str, None]()
    subject = bundle.study.data.subject
    for table, batch in bundle.read_file(source, sheet):
        scores = bundle.score(batch, reasons=reasons, intervals=intervals)
        yield (
            scores.drop("life_score", "risk_class", "model_class", "rules", "stressed_score", strict=False)
            if subject
            else scores
        )
        applicants += len(scores)
        referred += int((scores["risk_class"] == REFER).sum())
        pending += scores["order"].count() if bundle.programme else 0
        notes |= dict.fromkeys(table.notes)
    warn_once(notes)
    if pending:
        log.warning("%s of %s applicants wait for evidence; see `order`.", f"{pending:,}", f"{applicants:,}")
    if referred and subject:
        log.warning("%s of %s lives have values in doubt; see `warnings`.", f"{referred:,}", f"{applicants:,}")
    elif referred:
        log.warning("%s of %s applicants are referred; see `rules` and `warnings`.", f"{referred:,}", f"{applicants:,}")


def _extract_date(table: RawTable, data: DataSpec) -> date | None:
    """A later census runs past the study's own end: to its latest date of issue or exit that is not in the future."""
    dated = [role for role in ("issue_date", "exit_date") if table.find(data.mapped[role]) is not None]
    days = [
        day
        for dates in parse_roles(table, data, dated).values()
        for day in dates.filter(dates <= date.today()).sort().tail(1)
    ]
    if data.study_end and (latest := max(days, default=data.study_end)) > data.study_end:
        table.note(f"Policies in force are taken as observed to {latest}, the latest date in the file.")
        return latest
    return data.study_end


def book_with_outcomes(bundle: Bundle, table: RawTable, source: Source) -> Book | None:
    """The file of `table` as a book of all its rows, if it has the outcome's columns. Nothing is filtered out.

    Outcomes that cannot be read are noted on the table, and give None.
    """
    study, data = bundle.study, bundle.study.data
    needed = (*OUTCOME_ROLES, *["cause"] * bool(data.subject))
    outcomes = sources([data.mapped[role] for role in needed if role in data.mapped], study.derived)
    header = list(table.header or table.frame.columns)
    if not all(match_name(name, header) and table.column(name).count() for name in outcomes):
        return None
    optional = ("id", "life", "weight", "issue_year", "amount", "underwriter_class", "cause", "report_date")
    absent = {
        role: None
        for role in optional
        if role in data.mapped and not match_name(data.mapped[role], [*header, *study.derived])
    }
    stated = data.model_copy(update={"sheet": table.options.sheet, **absent})
    try:
        if data.shape == "census":
            stated = stated.model_copy(update={"study_end": _extract_date(table, data)})
        # A later file need not hold the classes, nor the same ones, so only a study that lists them can read them.
        taught = study.learn_from_classes and bool(stated.underwriter_class and study.risk_classes)
        keys = {"data": stated, "eligibility": (), "learn_from_classes": taught}
        return load_book(study.model_copy(update=keys), columns=(), in_window=False, data=source)
    except InputError as error:
        table.note(f"The file's outcomes are not used. {error}")
        return None


@one_job()
def read_lives(
    bundle: Bundle, source: Source, sheet: str | None = None, lenient: bool = False
) -> tuple[RawTable, Applicants, Book | None]:
    """A whole file: as it is, as applicants, and as a book if it has outcomes. All three have the same rows."""
    table = read_raw(source, bundle.study.data.for_another_file(sheet), wanted_columns(bundle.study, bundle.form))
    applicants, book = bundle.read(table, lenient), book_with_outcomes(bundle, table, source)
    warn_once(table.notes)
    return table, applicants, book
