"""Which of today's lives neither the champion nor the challenger has seen."""

from dataclasses import replace

import numpy as np
import polars as pl

from qxflow.bundle import Bundle
from qxflow.data import Book, load_book, whole_people
from qxflow.files import match_name, parse_ids
from qxflow.tuning import holdout_mask, recognise

_MOSTLY = 0.9


def _names_for(champion: Bundle, book: Book) -> pl.Series | str:
    """Each row's person as the champion's study would name it, or why that cannot be known."""
    then, now = champion.study.data, book.study.data
    column = then.life or then.id
    if column is None:
        # It knew them by their places in the file, which a study with no id still gives as ids.
        unnamed = book.study.model_copy(update={"data": now.model_copy(update={"id": None})})
        return (load_book(unnamed, columns=(), check=False) if now.id else book).roles["id"]
    if column == (now.life or now.id):
        return book.people
    found = match_name(column, book.columns.columns)
    if found is None or book.columns[found].has_nulls():
        return f"the champion knew its lives by '{column}', which the data no longer has for every row"
    return parse_ids(book.columns[found])


def unseen_by_both(champion: Bundle, book: Book) -> np.ndarray | str:
    """The rows of `book`, the challenger's data, whose people are in both hold-outs; or why they cannot be known."""
    names = _names_for(champion, book)
    if isinstance(names, str):
        return names
    if champion.data_hash != book.data_hash:
        found = recognise(champion.reference.get("roster"), book, names)
        column = champion.study.data.life or champion.study.data.id
        if column is None and (found is None or found.renamed or found.same < _MOSTLY):
            return "the champion's study maps no `data.id`, and the file's rows may have moved since"
        if found and found.renamed:
            return f"the same lives now have other values of '{column}', as when an id is only a row's number"
    if champion.study.tuning.out_of_time_from is not None and "issue_year" not in book.roles.columns:
        return "the champion's hold-out depends on the issue year, which the study no longer maps"
    seen = ~holdout_mask(replace(book, study=champion.study, roles=book.roles.with_columns(life=names)))
    return holdout_mask(book) & ~whole_people(book, seen)
