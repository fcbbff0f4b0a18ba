"""`qxflow experience`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from qxflow.cli.options import STUDY, DataOption, StudyArgument, split_names, warn

PANEL = STUDY

_BASIS = "vbt2015, an SOA table id, a table file or model:NAME. Repeat it for several; NAME=BASIS names their columns."


def command(
    study: StudyArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="CSV, Parquet, xlsx or HTML, by its ending.")],
    by: Annotated[str | None, typer.Option(metavar="A,B", help="Columns; age:10 or bmi:25/30 makes bands.")] = None,
    basis: Annotated[list[str] | None, typer.Option(metavar="TABLE", help=_BASIS)] = None,
    data: DataOption = None,
    exposure: Annotated[Literal["central", "initial"] | None, typer.Option(help="By default, central.")] = None,
    outside: Annotated[Literal["stop", "extend"] | None, typer.Option(help="What an age outside a table does.")] = None,
    graduate: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write a graduated table here.")] = None,
    smoothing: Annotated[
        float | None, typer.Option(help="For the graduation; by default, chosen from the data.")
    ] = None,
) -> None:
    """Compare actual with expected deaths, by count and by amount."""
    from qxflow.data import load_book
    from qxflow.experience import experience_study, graduated_table, with_options
    from qxflow.files import check_ending, check_not_input, check_outputs, write_table
    from qxflow.report import EXPERIENCE_ENDINGS, write_experience
    from qxflow.study import load_study

    check_ending(out, EXPERIENCE_ENDINGS)
    if graduate:
        check_ending(graduate)
    stated = load_study(study, data)
    settled = with_options(stated, split_names(by), basis, exposure=exposure, outside=outside)
    check_not_input(out, *stated.files(), *settled.files())
    if graduate:  # a study's basis can be the graduation of its own data, made on another basis
        check_not_input(graduate, *settled.files())
    result = experience_study(book := load_book(settled))
    warn(result.warnings)
    check_outputs(out, graduate)
    rates = graduated_table(book, smoothing) if graduate else None
    write_experience(result, out, rates)
    if graduate and rates is not None:
        write_table(rates, graduate)
    total = result.total.fill_null(float("nan")).row(0, named=True)
    ratio = f"{total['ae']:.1%} ({total['ae_lower']:.1%} to {total['ae_upper']:.1%})"
    deaths = total.get("observed_deaths", total["deaths"])
    print(f"{deaths:,.0f} deaths; A/E on {result.bases['']} is {ratio}. The study is in {out}.")
