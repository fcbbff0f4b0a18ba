"""Whether a book would gain by starting from the built-in model."""

from dataclasses import replace

from qxflow.data import Book
from qxflow.dictionary import describe_inputs
from qxflow.errors import InputError
from qxflow.proposal.keys import Proposal

START = "builtin:nhanes"
_FEW_DEATHS, _ENOUGH_INPUTS = 2000, 3


def propose_start(proposal: Proposal, book: Book) -> None:
    """For a small book that has some of its inputs, and none of its lives."""
    if book.shape == "cells" or book.deaths.sum() >= _FEW_DEATHS or "start_from" in proposal.kept:
        return
    study = book.study.model_copy(update={"features": tuple(proposal.features), "start_from": START})
    if len(describe_inputs(book := replace(book, study=study)).known) < _ENOUGH_INPUTS:
        return
    from qxflow.tuning import shared_inputs, start_for

    try:
        shared = shared_inputs(start, book) if (start := start_for(book)) else []
    except InputError:
        return
    if len(shared) >= _ENOUGH_INPUTS:
        proposal.start = (
            START,
            f"There are only {book.deaths.sum():,.0f} deaths, and it knows {len(shared)} of the inputs.",
        )
