"""`qxflow simulate-book`."""

from typing import Annotated

import typer

from qxflow.cli.options import START, OutFileOption

PANEL = START


def command(
    out: OutFileOption,
    lives: Annotated[int, typer.Option(min=1, max=20_000_000, help="The number of applicants.")] = 100_000,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same book.")] = 0,
    bias: Annotated[float, typer.Option(help="Unfairness to plant against community B, for trying the audit.")] = 0.0,
) -> None:
    """Simulate a book of applicants, with its study file beside it."""
    from qxflow.files import check_ending
    from qxflow.simulator import simulate_book, write_book

    check_ending(out)
    book = simulate_book(lives, seed, bias)
    study = write_book(book, out)
    print(f"{lives:,} simulated lives with {book.frame['died'].sum():,} deaths are in {out}; their study is {study}.")
