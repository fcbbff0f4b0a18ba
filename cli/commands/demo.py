"""`qxflow demo`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from qxflow.cli.commands import train
from qxflow.cli.options import START

PANEL = START


def command(
    lives: Annotated[int, typer.Option(min=2000, help="The size of the simulated book.")] = 60_000,
    models: train.ModelsOption = "cox,xgboost,blend",
    trials: train.TrialsOption = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="By default, qxflow-demo in the home.")] = None,
    budget: train.BudgetOption = None,
) -> None:
    """Simulate a book of applicants and run the main job on it."""
    from qxflow.environment import home
    from qxflow.simulator import simulate_book, write_book

    folder = out or home() / "qxflow-demo"
    folder.mkdir(parents=True, exist_ok=True)
    print(f"Simulating {lives:,} applicants", file=sys.stderr)
    study = write_book(simulate_book(lives).for_demo(), folder / "simulated.parquet")
    train.command(
        study, models=models, trials=trials, out=folder, budget=1 if trials is None and budget is None else budget
    )
    print(f"The lives are simulated; their study file is {study}. `qxflow up` shows the run in Prefect and MLflow.")
