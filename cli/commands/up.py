"""`qxflow up`."""

import contextlib
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from qxflow.cli.options import OPERATE, absolute

PANEL = OPERATE


def command(
    study: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The study that the forms start with, and that is retrained.")
    ] = None,
    prefect_port: Annotated[int, typer.Option(min=1, max=65535, help="Port of the Prefect UI.")] = 4200,
    mlflow_port: Annotated[int, typer.Option(min=1, max=65535, help="Port of the MLflow UI.")] = 5000,
    retrain_cron: Annotated[str | None, typer.Option(metavar="CRON", help="When to retrain (UTC), or off.")] = None,
    monitor_cron: Annotated[str | None, typer.Option(metavar="CRON", help="When to monitor (UTC), or off.")] = None,
) -> None:
    """Start Prefect, a worker, the deployments and the MLflow UI on this machine, until Ctrl-C."""
    from qxflow.hosting import platform
    from qxflow.study import load_study

    if study:
        load_study(study)
    crons = {name: cron for name, cron in {"retrain": retrain_cron, "monitor": monitor_cron}.items() if cron}
    hang_up = getattr(signal, "SIGHUP", signal.SIGTERM)
    under_nohup = signal.getsignal(hang_up) == signal.SIG_IGN
    for stop in (signal.SIGINT, signal.SIGTERM, *([] if under_nohup else [hang_up])):
        signal.signal(stop, _stop)
    print("Starting Prefect and MLflow, which takes about half a minute", file=sys.stderr)
    with (
        contextlib.suppress(KeyboardInterrupt),
        platform(prefect_port, mlflow_port, crons, absolute(study) if study else None) as up,
    ):
        print(f"Prefect UI: {up.prefect_address}")
        print(f"MLflow UI:  {up.mlflow_address}")
        print(f"Deployments: {', '.join(up.deployments)}")
        print("Ready. Ctrl-C stops everything.", flush=True)
        up.watch()
    with contextlib.suppress(OSError):  # the terminal may be gone
        print("Stopped.", file=sys.stderr)


def _stop(number: int, _: object) -> None:
    if number != signal.SIGINT:  # a closing terminal sends its signal twice
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt
