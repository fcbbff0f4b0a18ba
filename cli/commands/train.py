"""`qxflow train`."""

from collections.abc import Callable, Iterator
from functools import partial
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
BudgetOption = Annotated[int | None, typer.Option(min=0, help="In place of --trials, those that the leaders share.")]


def _loading(models: list[str]) -> Iterator[Callable[[], object]]:
    """What the flow would stop to load."""
    from qxflow import expectations, registry, training
    from qxflow.models import model_class

    yield from (expectations.load_library, registry.client)
    yield from (partial(model_class, name) for name in models or training.DEFAULT_MODELS)


def command(
    study: StudyArgument,
    data: DataOption = None,
    models: ModelsOption = None,
    trials: TrialsOption = None,
    out: ReportFolderOption = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to fit on.")] = None,
    decrement: DecrementOption = None,
    budget: BudgetOption = None,
) -> None:
    """Validate the data, tune models, replay history against the underwriters, and register the best."""
    from qxflow.training import check_search

    check_search(trials, budget)
    result = run_flow(
        "train",
        lambda: check_first("train", study, data, split_names(models), decrement),
        _loading(split_names(models)),
        study=absolute(study),
        data=absolute_if_given(data),
        models=split_names(models) or None,
        trials=trials,
        out=absolute_if_given(out),
        scheduler=scheduler,
        decrement=decrement,
        budget=budget,
    )
    print(result.conclusion)
    print(f"Registered {result.name} version {result.version} ({result.model}) as {result.alias}.")
    if result.hold_notice:
        print(result.hold_notice)
    print(f"Report: {result.folder / 'report.html'}")
