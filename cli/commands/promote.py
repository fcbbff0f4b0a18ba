"""`qxflow promote`."""

from typing import Annotated

import typer

from qxflow.cli.options import OPERATE
from qxflow.cli.running import run_flow

PANEL = OPERATE

ByOption = Annotated[
    str, typer.Option(metavar="NAME", help="Who decides. By default, your account's name.", show_default=False)
]
ReasonOption = Annotated[str, typer.Option(metavar="TEXT", help="Why, for the record.", show_default=False)]


def command(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="name (its challenger), name@alias or name/version.")],
    by: ByOption = "",
    reason: ReasonOption = "",
    force: Annotated[bool, typer.Option("--force", help="Although it was refused or held back.")] = False,
) -> None:
    """Make a version the champion, recording who and why."""
    print(run_flow("promote", model=model, by=by, reason=reason, force=force))
