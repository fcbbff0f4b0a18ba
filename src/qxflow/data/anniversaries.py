"""Exits that crowd on anniversaries, and the bias that a policy year cut short then brings."""

import numpy as np
import polars as pl

from qxflow.data.book import Book

_MANY_ON_ANNIVERSARIES, _MANY_CUT = 0.05, 0.02


def _is_whole(years: pl.Series) -> np.ndarray:
    return np.asarray((years - years.round()).abs() < 1e-6)


def on_anniversaries(book: Book) -> float:
    """The share of the subject's exits that end a policy year, if it is enough to matter."""
    if book.shape == "cells" or book.study.data.about.is_death or not book.roles["event"].any():
        return 0.0
    times = book.roles["duration"].filter(book.roles["event"])
    # Times in whole quarters put a quarter of them there.
    share, steps = float(_is_whole(times).mean()), (times % 1).round(4).n_unique()
    return share if share >= _MANY_ON_ANNIVERSARIES + (steps > 1) / steps else 0.0


def part_year_notes(book: Book) -> list[str]:
    if not (share := on_anniversaries(book)):
        return []
    staying = book.roles.filter(pl.col("exit").is_null())["duration"]
    cut = int((~_is_whole(pl.concat([staying, book.roles["entry"]]))).sum())
    fix = "Set `data.whole_years: true`" if book.shape == "census" else "Cut the follow-up at an anniversary"
    text = (
        f"{share:.0%} of {book.study.data.about.many} fall on an anniversary, and the study cuts {cut:,} policy years "
        f"short, which biases their rates. {fix} to study whole policy years alone."
    )
    return [text] if cut >= _MANY_CUT * len(book) else []
