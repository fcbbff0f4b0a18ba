"""`qxflow scorecard`."""

from typing import Annotated

import typer

from qxflow.cli import options
from qxflow.cli.options import PRICE, run_on_study, split_names

PANEL = PRICE


def command(
    study: options.StudyArgument,
    out: options.ReportFolderOption = None,
    min_age: Annotated[int | None, typer.Option(help="Use only the experience at this attained age and over.")] = None,
    register: Annotated[bool, typer.Option("--register", help="Register it as the model NAME-scorecard.")] = False,
    data: options.DataOption = None,
    trend_by: Annotated[str | None, typer.Option(metavar="sex,age", help="Give the improvement by these.")] = None,
) -> None:
    """Build a multiplicative scorecard, with a workbook that computes a life's score."""
    run_on_study(
        "scorecard", study, data, out, min_age=min_age, registered=register, trend_by=split_names(trend_by) or None
    )
