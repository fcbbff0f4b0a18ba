"""The best model's offers, tried on the hold-out."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from qxflow.bundle import Bundle
from qxflow.data import Book, feature_inputs
from qxflow.safety import Safety, find_pulls, try_offers
from qxflow.study import InputSpec
from qxflow.training.candidates import Candidate


@dataclass(frozen=True)
class OfferChecks:
    """`known` has the dictionary's entry for each column, and `pulls` is from `find_pulls`. Cells have no `safety`.

    `unheld` are the inputs with no worse direction, whose values the trial leaves alone.
    """

    safety: Safety | None
    known: dict[str, InputSpec]
    pulls: pl.DataFrame
    unheld: list[str]


def check_bundle(bundle: Bundle, book: Book, best: Candidate, training: np.ndarray) -> OfferChecks:
    known, unseen = dict(bundle.limits.known) if bundle.limits else {}, ~training if not training.all() else training
    safety = None if book.shape == "cells" else try_offers(bundle, book.columns.filter(unseen))
    inputs = feature_inputs(book.study).values()
    unheld = [name for name in inputs if not (name in known and known[name].worse_sides)]
    return OfferChecks(safety, known, find_pulls(best.model, book, best.hazards, known), unheld)
