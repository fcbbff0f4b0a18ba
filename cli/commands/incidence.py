"""`qxflow incidence`."""

from typing import Annotated

import typer

from qxflow.cli.options import PRICE, FileArgument, OutFileOption, SheetOption, split_names

PANEL = PRICE


def command(
    models: Annotated[str, typer.Argument(metavar="A,B", help="A model of deaths, and one of each other decrement.")],
    file: FileArgument,
    out: OutFileOption,
    years: Annotated[int, typer.Option(help="How many policy years.")] = 10,
    sheet: SheetOption = None,
) -> None:
    """Each life's chance of having left by each decrement. The chances add up."""
    from qxflow.bundle import incidence_batches
    from qxflow.files import check_ending, check_not_input, write_batches
    from qxflow.registry import load_bundle

    check_ending(out)
    check_not_input(out, file)
    rows = write_batches(
        incidence_batches([load_bundle(name) for name in split_names(models)], file, years, sheet), out
    )
    print(f"The incidences of {rows // years:,} lives are in {out}.")
