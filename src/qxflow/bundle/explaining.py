"""Explaining a bundle's model on a file or a frame."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

import polars as pl

from qxflow.bundle.bundle import Bundle
from qxflow.bundle.files import read_lives
from qxflow.errors import InputError
from qxflow.explain import Explanation, explain
from qxflow.files import Source, source_name
from qxflow.study import Study


@dataclass(frozen=True)
class Explained:
    """The `explanation` of the `model` on the lives of `source`, which have these `ids`."""

    explanation: Explanation
    model: str
    source: str
    ids: pl.Series
    study: Study | None = None


def explain_lives(
    bundle: Bundle, source: Source, lives: int, pair: Sequence[str] = (), sheet: str | None = None
) -> Explained:
    """Importance is judged on deaths where the file has the outcome's columns, and enough deaths."""
    if len(set(pair)) not in (0, 2) or len(pair) > 2:
        raise InputError("A pair is two different inputs", fix="Write it as age,bmi.")
    if lives < 1:
        raise InputError(f"{lives} lives cannot be explained", fix="Ask for 1 or more.")
    _, applicants, book = read_lives(bundle := bundle.full.for_lives(source, sheet), source, sheet=sheet)
    y = None if book is None else book.outcome()
    found = explain(
        bundle.model, applicants.inputs, y, labels=bundle.labels, lives=lives, pair=pair, seed=bundle.study.seed
    )
    found = replace(found, subject=bundle.study.data.about)
    return Explained(found, bundle.title, PurePath(source_name(source)).name, applicants.ids, bundle.study)
