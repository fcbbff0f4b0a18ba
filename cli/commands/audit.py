"""`qxflow audit`."""

from typing import Annotated

import typer

from qxflow.cli import options
from qxflow.cli.options import OPERATE, absolute, absolute_if_given, show_result, split_names
from qxflow.cli.running import run_flow

PANEL = OPERATE


def command(
    model: options.ModelArgument,
    file: options.FileArgument,
    out: options.ReportFolderOption = None,
    protected: Annotated[str | None, typer.Option(metavar="A,B", help="Columns; by default, the study's.")] = None,
    sheet: options.SheetOption = None,
    probabilities: Annotated[
        str | None, typer.Option(metavar="A,B", help="Columns of each group's probability.")
    ] = None,
    alternatives: Annotated[
        bool, typer.Option("--alternatives", help="Search for less discriminatory models.")
    ] = False,
    register: Annotated[str | None, typer.Option(metavar="POINT", help="Register this one, such as adjust-60.")] = None,
) -> None:
    """Measure a model's offers across protected groups."""
    paths = {"file": absolute(file), "out": absolute_if_given(out)}
    groups = {"protected": split_names(protected) or None, "probabilities": split_names(probabilities) or None}
    show_result(
        run_flow("audit", model=model, **paths, **groups, sheet=sheet, alternatives=alternatives, registered=register)
    )
