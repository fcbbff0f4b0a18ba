"""`qxflow explain`."""

from typing import Annotated

import typer

from qxflow.cli.options import MODEL, FileArgument, ModelArgument, OutFolderOption, SheetOption, split_names

PANEL = MODEL


def command(
    model: ModelArgument,
    file: FileArgument,
    out: OutFolderOption,
    lives: Annotated[int, typer.Option(min=1, help="How many lives, drawn at random, get contributions.")] = 1000,
    pair: Annotated[str | None, typer.Option(metavar="A,B", help="Two inputs to plot together.")] = None,
    sheet: SheetOption = None,
) -> None:
    """Show what drives a model: importance, partial dependence and each life's contributions."""
    from qxflow.bundle import explain_lives
    from qxflow.registry import load_bundle
    from qxflow.report import explanation_outputs

    outputs = explanation_outputs(explain_lives(load_bundle(model), file, lives, split_names(pair), sheet))
    outputs.write(out)
    print(outputs.report.conclusion)
    print(f"Report: {out / 'report.html'}")
