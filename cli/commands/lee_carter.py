"""`qxflow lee-carter`."""

from typing import Annotated

import typer

from qxflow.cli.options import STUDY, OutFileOption

PANEL = STUDY


def command(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A long table of populations, or HMD's Deaths_1x1.txt.")],
    out: OutFileOption,
    year: Annotated[int, typer.Option(help="The calendar year to project to.")],
    country: Annotated[str | None, typer.Option(help="Needed if the table has several.")] = None,
    exposures: Annotated[str | None, typer.Option(metavar="FILE", help="HMD's Exposures_1x1.txt.")] = None,
    fit_from: Annotated[int | None, typer.Option(help="The first year to fit.")] = None,
    fit_to: Annotated[int | None, typer.Option(help="The last year to fit.")] = None,
) -> None:
    """Project a population's mortality. The result can be read as a basis, and as an improvement scale."""
    from qxflow.errors import InputError, suggest
    from qxflow.files import check_ending, write_table
    from qxflow.transfer import PopulationSpec, read_population

    check_ending(out)
    files = (
        {"hmd": {country or "the country": {"deaths": file, "exposures": exposures}}} if exposures else {"path": file}
    )
    population = read_population(PopulationSpec().changed(**files, fit_from=fit_from, fit_to=fit_to))
    if country is None and len(population.countries) != 1:
        raise InputError("needs --country", file=file, fix=suggest("", population.countries))
    write_table(population.projection(country or population.countries[0], [year]), out)
    print(f"Rates for {year}, and their yearly improvement, are in {out}.")
