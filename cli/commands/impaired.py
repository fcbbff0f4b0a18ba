"""`qxflow impaired`."""

from typing import Annotated

import typer

from qxflow.cli import options
from qxflow.cli.commands.price import YearsSurvivedOption
from qxflow.cli.options import PRICE, run_on_study, split_names

PANEL = PRICE


def command(
    study: options.StudyArgument,
    years_survived: YearsSurvivedOption = None,
    cap: Annotated[float | None, typer.Option(help="The highest insurable multiple of the standard table.")] = None,
    models: Annotated[str | None, typer.Option(metavar="A,B", help="The models to compare.")] = None,
    data: options.DataOption = None,
    out: options.ReportFolderOption = None,
    diagnosis: Annotated[str | None, typer.Option(metavar="COLUMN", help="For the table by diagnosis.")] = None,
) -> None:
    """Mortality, premiums and ratings after a diagnosis."""
    run_on_study(
        "impaired",
        study,
        data,
        out,
        years_survived=years_survived,
        cap=cap,
        models=split_names(models) or None,
        diagnosis=diagnosis,
    )
