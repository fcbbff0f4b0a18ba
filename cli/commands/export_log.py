"""`qxflow export-log`."""

from typing import Annotated

import typer

from qxflow.cli.options import OPERATE, OutFileOption

PANEL = OPERATE


def command(name: Annotated[str, typer.Argument(metavar="NAME", help="The model's name.")], out: OutFileOption) -> None:
    """Export the service's log of requests and decisions."""
    from qxflow.errors import InputError
    from qxflow.files import TableWriter
    from qxflow.records import DecisionLog, log_path

    if not log_path(name).exists():
        raise InputError("does not exist", file=log_path(name), fix="Check the model's name and QXFLOW_HOME.")
    with TableWriter(out) as writer:
        for batch in DecisionLog(log_path(name)).export():
            writer.write(batch)
    print(f"{writer.rows:,} entries are in {out}.")
