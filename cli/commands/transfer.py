"""`qxflow transfer`."""

from pathlib import Path
from typing import Annotated

import typer

from qxflow.cli.options import PRICE, ReportFolderOption, absolute, absolute_if_given, show_result
from qxflow.cli.running import run_flow

PANEL = PRICE


def command(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="The transfer's YAML file.")],
    out: ReportFolderOption = None,
) -> None:
    """Transfer mortality to a country with no portfolio data."""
    show_result(run_flow("transfer", config=absolute(config), out=absolute_if_given(out)))
