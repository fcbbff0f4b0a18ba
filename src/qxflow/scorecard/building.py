"""Building a scorecard for a study, and checking it on the hold-out."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import polars as pl

from qxflow import metrics
from qxflow.bundle import Bundle, build_bundle
from qxflow.data import Book, Leak, as_outcome, likely_leaks
from qxflow.errors import InputError
from qxflow.metrics import Tally, on_clock
from qxflow.models import ATTAINED_AGE, Scorecard, create_for_study
from qxflow.replay import History, find_history
from qxflow.study import Study
from qxflow.training import held_back, leaks_behind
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
    leaks: tuple[Leak, ...] = ()

    @property
    def hold_reason(self) -> str | None:
        """Why it must not become a champion by itself, if so."""
        return held_back(self.leaks, {"the hold-out": self.ae})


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
    timed, parts = on_clock(hazards, outcome), []
    for year in range(hazards.shape[1]):
        time, dies = outcome.time_in(year, year + 1), outcome.deaths * (outcome.last_year == year)
        rows, expected = np.flatnonzero(time + dies), hazards[:, year] * timed.time_in(year, year + 1)
        parts.append(
            (
                rows,
                np.searchsorted(factor["cuts"], age[rows] + year, side="right"),
                dies[rows],
                time[rows],
                expected[rows],
            )
        )
    row, band, deaths, time, expected = map(np.concatenate, zip(*parts, strict=True))
    own = outcome[row]
    # The people are numbered even where each has one row, since a weighted row's years are not independent.
    weight = own.weights / outcome.weights.mean()
    life = row if own.life is None and own.weight is not None else own.life
    on_card, on_time, lines = Tally(deaths, expected, weight, life), Tally(deaths, time, weight, life), []
    for level in np.unique(band):
        member = band == level
        totals = {
            "exposure": on_time.expected @ member,
            "deaths": on_card.deaths @ member,
            "expected": on_card.expected @ member,
        }
        crude = totals["exposure"] * max(on_time.deaths.sum(), 1e-12) / on_time.expected.sum()
        lines.append(
            {
                "attained_age": factor["labels"][level],
                **totals,
                **on_card.ae(member).columns("ae"),
                **on_time.ratio(member, np.ones(len(band))).columns("actual_relativity"),
                "predicted_relativity": totals["expected"] / crude,
            }
        )
    return pl.DataFrame(lines), on_card.ae()


def build_scorecard(whole: Book) -> Card:
    """`whole` should be loaded `with_issue_year`."""
    whole.study.check_is_of_deaths("a scorecard")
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
    # Its weights must be all that there is to it, or the workbook would give another score than the model.
    plain = {"trend_adjust": (), "dictionary": None}
    model = cast(Scorecard, create_for_study("scorecard", study, **settings, **plain, year_input=year_input))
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
    inputs = [label for name, label in whole.labels.items() if name not in ("age", year_input)]
    leaks = likely_leaks(whole, inputs)
    if book.shape != "cells" and not leaks:
        unseen = book.filter(~fitted_on)
        leaks = leaks_behind(
            model, metrics.same_age_c(unseen.outcome(), model.predict(unseen.inputs()), unseen.roles), book
        )
    return Card(
        book,
        model,
        fitted_on,
        drivers,
        model.weights(book.labels),
        *_by_age(model, book.filter(~fitted_on)),
        tuple(notes),
        tuple(leaks),
    )


def scorecard_bundle(card: Card) -> Bundle:
    """The scorecard as a model called NAME-scorecard."""
    study, history = card.book.study, find_history(card.book)
    book = replace(card.book, study=study.model_copy(update={"name": f"{study.name}-scorecard"}))
    classes, order = (history.classes, history.order) if isinstance(history, History) else (None, None)
    return build_bundle(card.model, book, fitted_on=card.fitted_on, classes=classes, risk_classes=order)
