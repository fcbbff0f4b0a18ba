"""`qxflow market`."""

from typing import Annotated

import typer

from qxflow.cli import options
from qxflow.cli.options import PRICE, run_on_study, split_names

PANEL = PRICE


def command(
    study: options.StudyArgument,
    games: Annotated[str | None, typer.Option(metavar="A,B", help="models, evidence or both.")] = None,
    data: options.DataOption = None,
    weight: Annotated[str | None, typer.Option(metavar="COLUMN", help="Sample weights.")] = None,
    price_sensitivity: Annotated[
        float | None, typer.Option(help="Demand goes as price to the power of minus this.")
    ] = None,
    medical_aversion: Annotated[float | None, typer.Option(help="What a buyer would pay to avoid a medical.")] = None,
    out: options.ReportFolderOption = None,
) -> None:
    """Let insurers with different models or evidence compete for the same lives."""
    buyers = {"weight": weight, "price_sensitivity": price_sensitivity, "medical_aversion": medical_aversion}
    run_on_study("market", study, data, out, games=split_names(games) or None, **buyers)
