"""Building a scorecard for a study, and checking it on the hold-out."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import polars as pl

from qxflow import metrics
from qxflow.data import Book
from qxflow.data.outcome import as_outcome
from qxflow.errors import InputError
from qxflow.metrics.estimates import ae_columns
from qxflow.models import create_for_study
from qxflow.models.scorecard import Scorecard
from qxflow.scorecard.factors import ATTAINED_AGE
from qxflow.study import Study
from qxflow.tuning import holdout_mask

_ISSUE_YEAR = "issue_year"


@dataclass(frozen=True)
class Card:
    """`model` is fitted on the `fitted_on` rows of `book`. `by_age` and `ae` are on the others."""

    book: Book
    model: Scorecard
    fitted_on: np.ndarray
    drivers: pl.DataFrame
    weights: pl.DataFrame
    by_age: pl.DataFrame
    ae: metrics.Estimate
    notes: tuple[str, ...]


def with_issue_year(study: Study) -> Study:
    """The study with the issue year among its inputs, if it has one, for the improvement term."""
    data = study.data
    if data.issue_year:
        return study.model_copy(update={"features": (*study.features, data.issue_year)})
    if data.issue_date:
        return study.model_copy(update={"derived": {**study.derived, _ISSUE_YEAR: f"year(`{data.issue_date}`)"}})
    return study


def from_age(book: Book, age: int) -> Book:
    """The book's experience at attained `age` and over. A life that reaches it while observed enters then."""
    if book.shape == "cells":
        return book.filter(book.roles["age"] + book.roles["policy_year"] - 1 >= age)
    # To the next anniversary, so that no policy year counts at an age below the limit.
    roles = book.roles.with_columns(entry=pl.max_horizontal("entry", (age - pl.col("age")).ceil()))
    return replace(book, roles=roles).filter(roles["duration"] > roles["entry"]) if age else book


def _by_age(model: Scorecard, book: Book) -> tuple[pl.DataFrame, metrics.Estimate]:
    """Relativities are each band's rate over that of all the lives."""
    outcome, age = as_outcome(book.outcome()), book.roles["age"].to_numpy()
    hazards = model.predict_hazards(book.inputs(), int(outcome.last_year.max()) + 1)
    factor = next(
        (one for one in model.factors_ if one.get("input") == ATTAINED_AGE), {"cuts": [], "labels": ["all ages"]}
    )
    totals = np.zeros((3, len(factor["cuts"]) + 1))
    for year in range(hazards.shape[1]):
        time, band = outcome.time_in(year, year + 1), np.searchsorted(factor["cuts"], age + year, side="right")
        totals += [
            np.bincount(band, values, totals.shape[1])
            for values in (time, outcome.deaths * (outcome.last_year == year), time * hazards[:, year])
        ]
    exposure, deaths, expected = totals[:, totals[0] > 0]
    crude = exposure * max(deaths.sum(), 1e-12) / exposure.sum()
    actual = {name.replace("ae", "actual_relativity"): values for name, values in ae_columns(deaths, crude).items()}
    figures = {"exposure": exposure, "deaths": deaths, "expected": expected, **ae_columns(deaths, expected), **actual}
    table = pl.DataFrame(
        {"attained_age": np.array(factor["labels"])[totals[0] > 0], **figures, "predicted_relativity": expected / crude}
    )
    return table, metrics.ae(deaths, expected)


def build_scorecard(whole: Book) -> Card:
    """`whole` should be loaded `with_issue_year`."""
    study, spec = whole.study, whole.study.scorecard
    book = from_age(whole, spec.min_age)
    fitted_on = ~holdout_mask(book) if len(book) else np.zeros(0, bool)
    if fitted_on.all() or not fitted_on.any():
        raise InputError(
            f"too few rows reach age {spec.min_age} for a fit and a hold-out",
            file=book.source,
            fix="Lower `scorecard.min_age`.",
        )
    names = {label: name for name, label in book.labels.items()}
    year_input = names.get(study.data.issue_year or (_ISSUE_YEAR if study.data.issue_date else ""))
    settings = spec.model_dump(exclude={"min_age"}) | {
        "interactions": [[names.get(one, one) for one in pair] for pair in spec.interactions]
    }
    model = cast(Scorecard, create_for_study("scorecard", study, **settings, year_input=year_input, trend_adjust=()))
    model.fit(book.inputs().filter(fitted_on), book.outcome().filter(fitted_on))
    ranked = [(book.labels.get(name, name), *gains) for name, gains in model.drivers_.items()]
    drivers = pl.DataFrame(ranked, schema={"driver": pl.String, "cart": pl.Float64, "chaid": pl.Float64}, orient="row")
    notes = [*whole.notes, *whole.removals(), *model.notes_]
    notes += (
        [f"{len(whole) - len(book):,} rows never reach age {spec.min_age} while observed, and are left out."]
        if len(book) < len(whole)
        else []
    )
    notes += [] if year_input else ["The study maps no issue year, so there is no improvement term."]
    return Card(
        book,
        model,
        fitted_on,
        drivers,
        model.weights(book.labels),
        *_by_age(model, book.filter(~fitted_on)),
        tuple(notes),
    )
