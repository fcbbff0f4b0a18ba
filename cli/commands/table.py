"""`qxflow table`."""

from pathlib import Path
from typing import Annotated

import typer

from qxflow.cli.options import STUDY, split_names, warn

PANEL = STUDY


def command(
    source: Annotated[str, typer.Argument(metavar="MODEL_OR_STUDY", help="A registered model, or a study file.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="CSV, Parquet, xlsx or XTbML (.xml), by its ending.")],
    data: Annotated[
        str | None, typer.Option(metavar="FILE", help="The study's data, or the lives to average a model over.")
    ] = None,
    basis: Annotated[
        str | None, typer.Option(metavar="TABLE", help="To graduate towards; by default, the study's.")
    ] = None,
    select_years: Annotated[int | None, typer.Option(help="By default the basis's, or 25. 0 is ultimate.")] = None,
    no_classes: Annotated[bool, typer.Option("--no-classes", help="No table for each risk class.")] = False,
    only: Annotated[
        str | None, typer.Option(metavar="A,B", help="Write some groups, as in male,nonsmoker,UPNT.")
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write an HTML report of the fit.")] = None,
) -> None:
    """Write a select-and-ultimate table by sex, smoker status and class."""
    from qxflow.files import check_ending, check_outputs
    from qxflow.graduation import TableSpec, make_table
    from qxflow.report import RATE_ENDINGS, table_report, write_rates, write_report

    check_ending(out, RATE_ENDINGS)
    spec = TableSpec().changed(basis=basis, select_years=select_years, classes=not no_classes, only=split_names(only))
    table = make_table(source, data, spec)
    check_outputs(out, report)
    write_rates(table, out)
    if report:
        write_report(table_report(table), report)
    warn(table.warnings)
    print(f"{table.conclusion} It is in {out}.")
