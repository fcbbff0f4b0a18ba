"""`qxflow expose`."""

from datetime import datetime
from typing import Annotated, Literal

import typer

from qxflow.cli.options import STUDY, DataOption, DecrementOption, OutFileOption, StudyArgument, split_names, warn

PANEL = STUDY

DateOption = Annotated[
    datetime | None, typer.Option(formats=["%Y-%m-%d"], help="For a census, in place of the study's.")
]


def command(
    study: StudyArgument,
    out: OutFileOption,
    data: DataOption = None,
    split: Annotated[Literal["policy", "calendar", "both"] | None, typer.Option(help="Where periods end.")] = None,
    period: Annotated[Literal["year", "quarter", "month"] | None, typer.Option(help="How long they are.")] = None,
    study_start: DateOption = None,
    study_end: DateOption = None,
    age_basis: Annotated[Literal["nearest", "last"] | None, typer.Option(help="Age nearest or last birthday.")] = None,
    keep: Annotated[str | None, typer.Option(metavar="A,B", help="Your own columns to carry along.")] = None,
    decrement: DecrementOption = None,
) -> None:
    """Cut lives into periods of exposure: the pseudo table."""
    from qxflow.data import load_book
    from qxflow.exposure import exported_periods
    from qxflow.files import check_ending, check_not_input, write_batches
    from qxflow.study import load_study
    from qxflow.tables import with_subject

    check_ending(out)
    dates = {"study_start": study_start and study_start.date(), "study_end": study_end and study_end.date()}
    settled = load_study(
        study, data, **{key: value for key, value in {**dates, "age_basis": age_basis}.items() if value}
    )
    check_not_input(out, *settled.files())
    settled = with_subject(settled, decrement)
    book = load_book(settled, columns=split_names(keep))
    warn([*book.notes, *book.removals()])
    periods = exported_periods(
        book, split or settled.experience.split, period or settled.experience.period, split_names(keep)
    )
    rows = write_batches(periods, out)
    counted = f" Its column `deaths` counts {book.study.data.about.many}." if book.study.data.subject else ""
    print(f"{rows:,} periods from {len(book):,} rows are in {out}.{counted}")
