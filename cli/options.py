"""Arguments and help groups that several commands share."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

START, STUDY, MODEL, OPERATE, PRICE = "Start", "Study experience", "Model and underwrite", "Operate", "Price"
PANELS = (START, STUDY, MODEL, OPERATE, PRICE)

StudyArgument = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file (YAML).", show_default=False)]
ModelArgument = Annotated[
    str, typer.Argument(metavar="MODEL", help="name (its champion), name@alias or name/version.", show_default=False)
]
FileArgument = Annotated[
    str, typer.Argument(metavar="FILE", help="CSV, TSV, Parquet, xlsx or SAS file.", show_default=False)
]
DataOption = Annotated[str | None, typer.Option("--data", metavar="FILE", help="Use this file, not the study's.")]
SheetOption = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet to read, in a workbook.")]
OutFileOption = Annotated[Path, typer.Option("--out", metavar="FILE", help="CSV, Parquet or xlsx, by its ending.")]
OutFolderOption = Annotated[Path, typer.Option("--out", metavar="DIR", help="Folder for the report and its tables.")]


def split_names(text: str | None) -> list[str]:
    """The names in a comma-separated option."""
    return [name.strip() for name in (text or "").split(",") if name.strip()]


def absolute(path: str | Path) -> str:
    """A path as a flow parameter, which must not depend on the current folder. URLs stay as they are."""
    return str(path) if "://" in str(path) else str(Path(path).expanduser().resolve())


def warn(texts: Iterable[str]) -> None:
    for text in texts:
        print(f"Warning: {text}", file=sys.stderr)
