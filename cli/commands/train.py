"""`qxflow train`."""

from pathlib import Path
from typing import Annotated

import typer

from qxflow.cli.options import MODEL, DataOption, StudyArgument, absolute, split_names

PANEL = MODEL

ModelsOption = Annotated[str | None, typer.Option(metavar="A,B", help="The models to compare, or all.")]
TrialsOption = Annotated[int | None, typer.Option(min=0, help="Trials a model. 0 takes the default parameters.")]


def command(
    study: StudyArgument,
    data: DataOption = None,
    models: ModelsOption = None,
    trials: TrialsOption = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Folder for the report and its tables.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to fit on.")] = None,
) -> None:
    """Validate the data, tune models, replay history against the underwriters, and register the best."""
    from qxflow.flows.session import run_flow
    from qxflow.study import load_study

    load_study(study, data)  # a mistake in the file need not wait for a server to start
    result = run_flow(
        "train",
        study=absolute(study),
        data=absolute(data) if data else None,
        models=split_names(models) or None,
        trials=trials,
        out=absolute(out) if out else None,
        scheduler=scheduler,
    )
    print(result.conclusion)
    print(f"Registered {result.name} version {result.version} ({result.model}) as {result.alias}.")
    print(f"Report: {result.folder / 'report.html'}")
