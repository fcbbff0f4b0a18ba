"""`qxflow monitor`."""

from typing import Annotated

import typer

from qxflow.cli.options import OPERATE, ModelArgument, ReportFolderOption, SheetOption, absolute_if_given, show_result
from qxflow.cli.running import run_flow

PANEL = OPERATE


def command(
    model: ModelArgument,
    file: Annotated[str | None, typer.Argument(metavar="[FILE]", help="By default, the service's log.")] = None,
    out: ReportFolderOption = None,
    sheet: SheetOption = None,
) -> None:
    """Check a batch of applicants for drift, changed units and, where deaths have emerged, A/E."""
    for result in run_flow(
        "monitor", model=model, file=absolute_if_given(file), out=absolute_if_given(out), sheet=sheet
    ):
        show_result(result)
