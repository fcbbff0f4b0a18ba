"""`qxflow rollback`."""

from typing import Annotated

import typer

from qxflow.cli.commands.promote import ByOption, ReasonOption
from qxflow.cli.options import OPERATE

PANEL = OPERATE


def command(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="The model's name.")],
    by: ByOption = "",
    reason: ReasonOption = "",
) -> None:
    """Restore the previous champion."""
    from qxflow.flows.session import run_flow

    print(run_flow("rollback", model=model, by=by, reason=reason))
