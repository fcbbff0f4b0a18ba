"""`qxflow retrain`."""

from pathlib import Path
from typing import Annotated

import typer

from qxflow.cli.commands.train import BudgetOption, ModelsOption, TrialsOption
from qxflow.cli.options import (
    OPERATE,
    DataOption,
    DecrementOption,
    ReportFolderOption,
    absolute_if_given,
    show_result,
    split_names,
)
from qxflow.cli.running import run_flow

PANEL = OPERATE


def command(
    study: Annotated[
        Path | None, typer.Argument(metavar="[STUDY]", help="By default, every registered model's.")
    ] = None,
    data: DataOption = None,
    models: ModelsOption = None,
    trials: TrialsOption = None,
    force: Annotated[bool, typer.Option("--force", help="Train even if nothing has changed.")] = False,
    out: ReportFolderOption = None,
    decrement: DecrementOption = None,
    budget: BudgetOption = None,
) -> None:
    """Where data or study changed, train a challenger, pilot it and apply the gate."""
    from qxflow.training import check_search

    check_search(trials, budget)
    paths = {name: absolute_if_given(path) for name, path in {"study": study, "data": data, "out": out}.items()}
    search = {"models": split_names(models) or None, "trials": trials, "budget": budget}
    results = run_flow("retrain", **paths, **search, force=force, decrement=decrement)
    for result in results:
        show_result(result)
    if not results:
        print("No model has been trained here yet, so there is nothing to retrain.")
