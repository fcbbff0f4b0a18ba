"""What every job ends in: a report with its tables, and the figures to track. The doors show, write or log it."""

import json
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import polars as pl

from qxflow.data import Book
from qxflow.environment import home
from qxflow.errors import InputError
from qxflow.files import check_outputs, remove_stale, replacing, write_table
from qxflow.report.page import Report, write_report


@dataclass(frozen=True)
class Outputs:
    """`tables` are written as NAME.csv and `documents` as NAME.json. `files` has the writer of each other file.

    `private` tables have a row a person, and stay out of MLflow. `book` and `version` say what the job was about.
    """

    report: Report
    tables: Mapping[str, pl.DataFrame | None] = field(default_factory=dict)
    documents: Mapping[str, Any] = field(default_factory=dict)
    files: Mapping[str, Callable[[Path], object]] = field(default_factory=dict)
    private: Collection[str] = ()
    parameters: Mapping[str, object] = field(default_factory=dict)
    metrics: Mapping[str, object] = field(default_factory=dict)
    book: Book | None = None
    version: int | str | None = None

    def write(self, folder: Path) -> list[Path]:
        """Give the files that are not private. For a table that is None, an earlier run's file is removed."""
        tables = {name: table for name, table in self.tables.items() if table is not None}
        others = [folder / name for name in ("report.html", *self.files, *(f"{one}.json" for one in self.documents))]
        check_outputs(*(folder / f"{name}.csv" for name in tables), *others)
        for name in self.tables:
            if name in tables:
                write_table(tables[name], folder / f"{name}.csv")
            else:
                remove_stale(folder / f"{name}.csv")
        for name, document in self.documents.items():
            with replacing(folder / f"{name}.json") as draft:
                draft.write_text(json.dumps(document, indent=2, allow_nan=False), encoding="utf-8")
        for name, write in self.files.items():
            write(folder / name)
        write_report(self.report, folder / "report.html")
        return [*others, *(folder / f"{name}.csv" for name in tables if name not in self.private)]


def output_folder(out: str | Path | None, kind: str, name: str) -> Path:
    """The folder `out`, or else a new one under `<home>/reports`. It is made now, so a bad path fails early."""
    stamp = datetime.now(UTC).strftime("%Y%m%d-%H%M%S-%f")[:-3]
    default = home() / "reports" / re.sub(r"[^\w.-]", "_", name) / f"{kind}-{stamp}"
    folder = Path(out).expanduser().resolve() if out else default
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError, FileNotFoundError) as error:
        raise InputError(f"cannot be made a folder ({error.strerror})", file=folder, fix="Choose another.") from None
    return folder
