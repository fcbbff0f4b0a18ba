"""`qxflow serve`."""

from typing import Annotated

import typer

from qxflow.cli.options import MODEL, ModelArgument

PANEL = MODEL


def command(
    model: ModelArgument,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port to listen on.")] = 8000,
    host: Annotated[str, typer.Option(help="Any address but loopback needs a token.")] = "127.0.0.1",
    token: Annotated[str | None, typer.Option(envvar="QXFLOW_TOKEN", help="The secret that callers must send.")] = None,
    workers: Annotated[int, typer.Option(min=1, max=64, help="Processes that share the port and the log.")] = 1,
) -> None:
    """Score applicants over HTTP, and serve the underwriter's page."""
    from qxflow.service import serve

    serve(model, host, port, token, workers)
