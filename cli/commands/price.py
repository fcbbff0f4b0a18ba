"""`qxflow price`."""

from pathlib import Path
from typing import Annotated

import typer

from qxflow.cli.options import PRICE, FileArgument, OutFileOption, SheetOption, split_names, warn

PANEL = PRICE

YearsSurvivedOption = Annotated[int | None, typer.Option(help="Start the cover this long after issue or diagnosis.")]


def command(
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="A registered model, vbt2015, an SOA table id or a table's file.")
    ],
    file: FileArgument,
    out: OutFileOption,
    term: Annotated[int, typer.Option(help="Years of cover.")],
    sum_assured: Annotated[float, typer.Option(help="Paid at the end of the year of death.")],
    interest: Annotated[float | None, typer.Option(help="A flat yearly rate: 1.5% is 0.015.")] = None,
    yield_curve: Annotated[str | None, typer.Option(metavar="FILE", help="Spot rates, as `term, rate`.")] = None,
    years_survived: YearsSurvivedOption = None,
    improvement: Annotated[
        str | None, typer.Option(help="A yearly rate such as 0.01, an SOA scale's id, or a file.")
    ] = None,
    start_year: Annotated[
        int | None, typer.Option(help="When the cover starts, for a scale. By default, this year.")
    ] = None,
    lapse: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="Rates by policy year, the last going on; or a table or a model of lapses."),
    ] = None,
    loading: Annotated[
        float, typer.Option(help="The share of the gross premium kept for margin and commission.")
    ] = 0.0,
    expense: Annotated[float, typer.Option(help="A yearly cost for each policy.")] = 0.0,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write an HTML report.")] = None,
    sheet: SheetOption = None,
    unisex: Annotated[bool, typer.Option("--unisex", help="One price for both sexes, at the observed mix.")] = False,
    male_share: Annotated[float | None, typer.Option(help="The mix for unisex prices: 60% men is 0.6.")] = None,
) -> None:
    """Premiums for term cover, and annuity values, from a model or a table."""
    from qxflow.errors import InputError
    from qxflow.files import check_ending, check_not_input, check_outputs, write_table
    from qxflow.pricing import price
    from qxflow.study import Terms

    if (interest is None) == (yield_curve is None):
        raise InputError("The discount rate is needed, once", fix="Give either --interest or --yield-curve.")
    cover = {"term": term, "sum_assured": sum_assured, "interest": interest, "yield_curve": yield_curve}
    future = {"years_survived": years_survived, "improvement": improvement, "start_year": start_year}
    mix = {"unisex": unisex, "male_share": male_share}
    terms = Terms().changed(**cover, **future, **mix, lapse=split_names(lapse), loading=loading, expense=expense)
    check_ending(out)
    check_not_input(out, file, model)
    quotes = price(model, file, terms, sheet)
    check_outputs(out, report)
    write_table(quotes.table, out)
    if report:
        from qxflow.report import price_report, write_report

        write_report(price_report(quotes), report)
    warn(quotes.warnings)
    print(f"{quotes.conclusion} The prices are in {out}.")
