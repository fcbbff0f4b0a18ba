"""Writing a flow's report and tables."""

from collections.abc import Mapping
from pathlib import Path

import polars as pl

from qxflow.files import check_outputs, remove_stale, write_table
from qxflow.report import Report, write_report
from qxflow.tasks.steps import Written, step


@step
def write_results(folder: Path, report: Report, tables: Mapping[str, pl.DataFrame | None]) -> Written:
    """Each table as NAME.csv. For one that is None, an earlier run's file is removed."""
    check_outputs(*(folder / f"{name}.csv" for name, table in tables.items() if table is not None))
    for name, table in tables.items():
        if table is None:
            remove_stale(folder / f"{name}.csv")
        else:
            write_table(table, folder / f"{name}.csv")
    write_report(report, folder / "report.html")
    return Written(folder, report.conclusion)
