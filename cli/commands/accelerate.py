"""`qxflow accelerate`."""

from typing import Annotated

import typer

from qxflow.cli import options
from qxflow.cli.options import MODEL, run_on_study

PANEL = MODEL


def command(
    study: options.StudyArgument,
    out: options.ReportFolderOption = None,
    data: options.DataOption = None,
    share: Annotated[float | None, typer.Option(min=0, max=1, help="The share to accelerate: half is 0.5.")] = None,
    register: Annotated[bool, typer.Option(help="Register the programme as a version of the study's model.")] = True,
) -> None:
    """Find who can skip which evidence, what that costs in mortality, and what it saves."""
    run_on_study("accelerate", study, data, out, share=share, registered=register)
