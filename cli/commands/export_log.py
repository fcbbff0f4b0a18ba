"""`qxflow export-log`."""

from typing import Annotated

import typer

from qxflow.cli.options import OPERATE, OutFileOption

PANEL = OPERATE


def command(name: Annotated[str, typer.Argument(metavar="NAME", help="The model's name.")], out: OutFileOption) -> None:
    """Export the service's log of requests and decisions."""
    from qxflow.errors import InputError
    from qxflow.files import write_batches
    from qxflow.records import DecisionLog, log_path

    if not (path := log_path(name)).exists():
        from qxflow import registry

        # A model that was renamed in MLflow keeps its study's log.
        path = next((log_path(one.study) for one in registry.versions(name) if one.is_trained), path)
    if not path.exists():
        raise InputError("does not exist", file=path, fix="Check the model's name and QXFLOW_HOME.")
    print(f"{write_batches(DecisionLog(path).export(), out):,} entries are in {out}.")
