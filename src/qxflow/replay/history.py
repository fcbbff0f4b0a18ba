"""The classes that a model is replayed against: the underwriters', or else a points manual's."""

import re
from dataclasses import dataclass, replace

import polars as pl

from qxflow.data import Book, places_on_scales
from qxflow.errors import describe_rows
from qxflow.replay.manual import ManualResult, apply_manual, load_manual
from qxflow.study import RiskClasses, Study
from qxflow.underwriting import class_order

POINTS_MANUAL, UNDERWRITERS = "the points manual", "the underwriters"


@dataclass(frozen=True)
class History:
    """Each life's class, who gave it (`label`, as in a sentence), and the order of the classes.

    `rank` is the class's place among the smokers' classes where `on_smoker_scale`, and otherwise among the
    non-smokers'. It is null for a life that cannot be replayed. `weakness` says why the default manual is no yardstick.
    """

    label: str
    classes: pl.Series
    order: RiskClasses
    rank: pl.Series
    on_smoker_scale: pl.Series
    from_manual: bool = False
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    weakness: str | None = None


@dataclass(frozen=True)
class NoHistory:
    reason: str


def find_history(book: Book) -> History | NoHistory:
    if book.study.data.subject:
        return NoHistory("Risk classes are for mortality from all causes.")
    if book.shape == "cells":
        return NoHistory("Grouped cells hold no individual applicants to sort into classes.")
    if "underwriter_class" in book.roles.columns:
        classes = book.roles["underwriter_class"]
        if classes.null_count() == len(classes):
            return NoHistory(f"The column '{book.study.data.underwriter_class}' is empty.")
        order, note = class_order(book)
        return _placed(book, history_label(book.study), classes, order, notes=(note,) if note else ())
    return _from_manual(book)


def history_label(study: Study) -> str:
    """Who gave the classes in the study's `underwriter_class`, as in a sentence."""
    column = study.data.underwriter_class or ""
    named_as_manual = re.search(r"(?<![a-z])(manual|points)(?![a-z])", column.casefold())
    return study.underwriter_label or (POINTS_MANUAL if named_as_manual else UNDERWRITERS)


def _from_manual(book: Book) -> History | NoHistory:
    result = apply_manual(load_manual(book.study.points_manual), book)
    if result.classes is None:
        return NoHistory(
            "The study maps no `underwriter_class`, and no item of the points manual applies to its columns "
            f"({'; '.join(result.left_out[:3])}; …). Map that column, or name your own manual under `points_manual`."
        )
    notes = [
        "The data records no underwriters' classes, so a points manual stands in for them. Real underwriters see "
        f"more than it does. Its items: {'; '.join(result.used)}."
    ]
    if result.left_out:
        notes.append(f"Items of the manual left out: {'; '.join(result.left_out)}.")
    found = _placed(book, POINTS_MANUAL, result.classes, result.order, from_manual=True, notes=tuple(notes))
    if isinstance(found, NoHistory) or book.study.points_manual:
        return found
    return replace(found, weakness=_weakness(result, found))


def _weakness(result: ManualResult, history: History) -> str | None:
    if len(result.columns) <= 2:
        return f"rests on {' and '.join(result.columns) or 'smoker status'} alone"
    # Smokers have classes of their own, which must not hide that the manual does not tell the others apart.
    scale = history.on_smoker_scale.sum() > len(history.classes) / 2
    counts = history.classes.filter(history.on_smoker_scale == scale).value_counts(sort=True, normalize=True)
    name, share = counts.row(0)
    among = "lives" if history.on_smoker_scale.n_unique() == 1 else "smokers" if scale else "non-smokers"
    return f"puts {share:.0%} of {among} in one class, {name}" if share > 0.5 else None


def _placed(
    book: Book,
    label: str,
    classes: pl.Series,
    order: RiskClasses,
    from_manual: bool = False,
    notes: tuple[str, ...] = (),
) -> History | NoHistory:
    classes = classes.cast(pl.String)
    rank, on_smoker_scale = places_on_scales(classes, order, book.roles)
    if rank.drop_nulls().n_unique() < 2:
        return NoHistory(f"With {label}, all lives have the same class, so there is nothing to sort.")
    warnings: tuple[str, ...] = ()
    if unplaced := book.roles["row"].filter(rank.is_null()).to_list():
        warnings = (
            f"{len(unplaced):,} lives ({describe_rows(unplaced)}) have no class, or one that `risk_classes` does not "
            "list for their smoker status. They keep what they have, and are left out of the replay's figures.",
        )
    return History(label, classes, order, rank, on_smoker_scale, from_manual, notes, warnings)
