"""`qxflow train`."""

from typing import Annotated

import typer

from qxflow.cli.options import (
    MODEL,
    DataOption,
    DecrementOption,
    ReportFolderOption,
    StudyArgument,
    absolute,
    absolute_if_given,
    check_first,
    split_names,
)
from qxflow.cli.running import run_flow

PANEL = MODEL

ModelsOption = Annotated[str | None, typer.Option(metavar="A,B", help="The models to compare, or all.")]
TrialsOption = Annotated[int | None, typer.Option(min=0, help="Trials a model. 0 takes the default parameters.")]


def command(
    study: StudyArgument,
    data: DataOption = None,
    models: ModelsOption = None,
    trials: TrialsOption = None,
    out: ReportFolderOption = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to fit on.")] = None,
    decrement: DecrementOption = None,
) -> None:
    """Validate the data, tune models, replay history against the underwriters, and register the best."""
    check_first("train", study, data, split_names(models), decrement)
    result = run_flow(
        "train",
        study=absolute(study),
        data=absolute_if_given(data),
        models=split_names(models) or None,
        trials=trials,
        out=absolute_if_given(out),
        scheduler=scheduler,
        decrement=decrement,
    )
    print(result.conclusion)
    print(f"Registered {result.name} version {result.version} ({result.model}) as {result.alias}.")
    if result.hold_notice:
        print(result.hold_notice)
    print(f"Report: {result.folder / 'report.html'}")
