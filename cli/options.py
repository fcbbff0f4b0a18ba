"""Arguments and help groups that several commands share."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from qxflow.cli.running import run_flow

START, STUDY, MODEL, OPERATE, PRICE = "Start", "Study experience", "Model and underwrite", "Operate", "Price"
PANELS = (START, STUDY, MODEL, OPERATE, PRICE)

StudyArgument = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file (YAML).", show_default=False)]
ModelArgument = Annotated[
    str,
    typer.Argument(
        metavar="MODEL", help="name (its champion), name@alias, name/version or builtin:nhanes.", show_default=False
    ),
]
FileArgument = Annotated[
    str, typer.Argument(metavar="FILE", help="CSV, TSV, Parquet, xlsx or SAS file.", show_default=False)
]
DataOption = Annotated[str | None, typer.Option("--data", metavar="FILE", help="Use this file, not the study's.")]
DecrementOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="One of `data.decrements`, as the subject in place of death.")
]
SheetOption = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet to read, in a workbook.")]
OutFileOption = Annotated[Path, typer.Option("--out", metavar="FILE", help="CSV, Parquet or xlsx, by its ending.")]
OutFolderOption = Annotated[Path, typer.Option("--out", metavar="DIR", help="Folder for the report and its tables.")]
ReportFolderOption = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Folder for the report; by default, a new one under reports."),
]


def split_names(text: str | None) -> list[str]:
    """The names in a comma-separated option."""
    return [name.strip() for name in (text or "").split(",") if name.strip()]


def absolute(path: str | Path) -> str:
    """A path as a flow parameter, which must not depend on the current folder. URLs stay as they are."""
    return str(path) if "://" in str(path) else str(Path(path).expanduser().resolve())


def warn(texts: Iterable[str]) -> None:
    for text in texts:
        print(f"Warning: {text}", file=sys.stderr)


def absolute_if_given(path: str | Path | None) -> str | None:
    return absolute(path) if path else None


def show_result(result: Any) -> None:
    """Print a flow's conclusion, and where its report is."""
    print(result.conclusion)
    if result.folder:
        print(f"Report: {result.folder / 'report.html'}")


def check_first(
    job: str, study: Path, data: str | None, models: list[str] | None = None, decrement: str | None = None
) -> None:
    """Tell every mistake before the flow is started. The flow gives the warnings."""
    from qxflow.checking import check_study
    from qxflow.memory import release_memory

    checked = check_study(study, data, job, models, decrement)
    checked.raise_any()
    rows = len(checked.book or ())
    del checked
    release_memory(rows)


def run_on_study(flow: str, study: Path, data: str | None, out: Path | None, **parameters: Any) -> None:
    """Run a flow that takes a study, and print its result."""
    paths = {"study": absolute(study), "data": absolute_if_given(data), "out": absolute_if_given(out)}
    show_result(run_flow(flow, lambda: check_first(flow, study, data), **paths, **parameters))
