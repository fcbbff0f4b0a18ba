"""`qxflow rollback`."""

from typing import Annotated

import typer

from qxflow.cli.commands.promote import ByOption, ReasonOption
from qxflow.cli.options import OPERATE
from qxflow.cli.running import run_flow

PANEL = OPERATE


def command(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="The model's name.")],
    by: ByOption = "",
    reason: ReasonOption = "",
) -> None:
    """Restore the previous champion."""
    print(run_flow("rollback", model=model, by=by, reason=reason))
