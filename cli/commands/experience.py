"""`qxflow experience`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from qxflow.cli.options import STUDY, DataOption, DecrementOption, StudyArgument, split_names, warn

PANEL = STUDY

_BASIS = "vbt2015, rr80, an SOA table id, a file, rates, model:NAME or none. Repeat it; NAME=BASIS names the columns."
_CREDIBILITY = "A probability and a tolerance, as in 0.9,0.03; or buhlmann. It adds blended rates."


def command(
    study: StudyArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="CSV, Parquet, xlsx or HTML, by its ending.")],
    by: Annotated[str | None, typer.Option(metavar="A,B", help="Columns; age:10 or bmi:25/30 makes bands.")] = None,
    basis: Annotated[list[str] | None, typer.Option(metavar="TABLE", help=_BASIS)] = None,
    data: DataOption = None,
    exposure: Annotated[
        Literal["central", "initial"] | None, typer.Option(help="By default, central; for a decrement, initial.")
    ] = None,
    outside: Annotated[Literal["stop", "extend"] | None, typer.Option(help="What an age outside a table does.")] = None,
    graduate: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write a graduated table here.")] = None,
    smoothing: Annotated[
        float | None, typer.Option(help="For the graduation; by default, chosen from the data.")
    ] = None,
    decrement: DecrementOption = None,
    credibility: Annotated[str | None, typer.Option(metavar="P,R", help=_CREDIBILITY)] = None,
    control: Annotated[
        str | None, typer.Option(metavar="A,B", help="Add an A/E on the book's own rates by these.")
    ] = None,
    year_weights: Annotated[str | None, typer.Option(metavar="YEAR:W", help="As in 2020:0.5,2021:0.")] = None,
    incidence: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write each decrement's incidence.")
    ] = None,
) -> None:
    """Compare actual with expected deaths, or lapses, by count and by amount."""
    from qxflow.data import load_book
    from qxflow.errors import InputError
    from qxflow.experience import experience_study, graduated_table, with_options
    from qxflow.files import check_ending, check_not_input, check_outputs, write_table
    from qxflow.report import EXPERIENCE_ENDINGS, write_experience
    from qxflow.study import load_study

    check_ending(out, EXPERIENCE_ENDINGS)
    for path in filter(None, (graduate, incidence)):
        check_ending(path)
    stated = load_study(study, data)
    options = {"credibility": credibility, "control": split_names(control), "year_weights": year_weights}
    settled = with_options(stated, split_names(by), basis, decrement, exposure=exposure, outside=outside, **options)
    for path in filter(None, (out, incidence)):
        check_not_input(path, *stated.files(), *settled.files())
    if graduate:  # a study's basis can be the graduation of its own data, made on another basis
        check_not_input(graduate, *settled.files())
    result = experience_study(book := load_book(settled))
    warn(result.warnings)
    check_outputs(out, graduate, incidence)
    chances = result.incidence if incidence else None
    if incidence and chances is None:
        raise InputError("Incidence needs lives or a census, with exits", fix="Name them under `data.decrements`.")
    rates = graduated_table(book, smoothing) if graduate else None
    write_experience(result, out, rates)
    for table, where in ((rates, graduate), (chances, incidence)):
        if where and table is not None:
            write_table(table, where)
    has_basis = "" in result.bases
    found, spec = (result.estimate("ae"), ".1%") if has_basis else (result.estimate("q_observed"), ".2%")
    measure = f"A/E on {result.bases['']}" if has_basis else f"the yearly {result.subject.one} rate"
    ratio = f"{found.value:{spec}} ({found.lower:{spec}} to {found.upper:{spec}})"
    print(f"{found.deaths:,.0f} {result.subject.many}; {measure} is {ratio}. The study is in {out}.")
