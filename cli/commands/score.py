"""`qxflow score`."""

from typing import Annotated, Literal

import typer

from qxflow.cli.options import MODEL, FileArgument, ModelArgument, OutFileOption, SheetOption

PANEL = MODEL


def command(
    model: ModelArgument,
    file: FileArgument,
    out: OutFileOption,
    reasons: Annotated[bool, typer.Option("--reasons", help="Add each life's main reasons.")] = False,
    intervals: Annotated[bool, typer.Option("--intervals", help="Add bounds on each year's q.")] = False,
    form: Annotated[Literal["student", "empirical"] | None, typer.Option(help="The form of the intervals.")] = None,
    neighbours: Annotated[int | None, typer.Option(help="How many similar lives make an interval.")] = None,
    max_distance: Annotated[float | None, typer.Option(help="How far off they may be.")] = None,
    stress: Annotated[bool, typer.Option("--stress", help="Class each life on its upper bound.")] = False,
    sheet: SheetOption = None,
) -> None:
    """Give each applicant a life score, a risk class and yearly rates."""
    from qxflow.bundle import scored_batches
    from qxflow.files import check_ending, check_not_input, write_batches
    from qxflow.registry import load_bundle

    check_ending(out)
    bundle = load_bundle(model)
    stated = {"form": form, "neighbours": neighbours, "max_distance": max_distance, "stress": stress or None}
    changes = {key: value for key, value in stated.items() if value is not None}
    how = bundle.study.intervals.changed(**changes) if changes else intervals
    check_not_input(out, file)
    rows = write_batches(scored_batches(bundle, file, reasons=reasons, intervals=how, sheet=sheet), out)
    print(f"{rows:,} applicant{'s' * (rows != 1)} scored by {bundle.title} {'is' if rows == 1 else 'are'} in {out}.")
