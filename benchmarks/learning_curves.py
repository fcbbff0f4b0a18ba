"""What a start, and the underwriters' classes, add to `blend` on books of a few hundred deaths.

python benchmarks/learning_curves.py nhanes|simulated [--deaths 100,300] [--draws 5]

Each figure is the change in same-age C on lives that no fit saw, against `blend` alone on the same book, as a mean over
the draws with its standard error. NHANES's starts are fitted on the cycles up to 2005, and its books are drawn from the
later ones. Those hold 2,174 deaths, so the largest books are four fifths of them. Simulated books start from
`builtin:nhanes`, and are judged on true hazards.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from measuring import SHARED, header, row

from qxflow import metrics
from qxflow.data import Book, load_book
from qxflow.exposure import expected_deaths
from qxflow.models import create_for_study
from qxflow.models.guides.start import Start
from qxflow.models.reference.builtin import load_builtin
from qxflow.models.reference.effects import Effects
from qxflow.nhanes.reference import fit_builtin
from qxflow.replay import History, find_history, replay
from qxflow.replay.ranking import relative_log_hazard
from qxflow.simulator import simulate_book
from qxflow.study import Study, load_study
from qxflow.tables import basis_for

_DRAWS = {"nhanes": {100: 40, 300: 16, 1000: 5, 3000: 5}, "simulated": {100: 10, 300: 6, 1000: 3, 3000: 2}}
_DEATH_RATE, _JUDGED = 0.017, 40_000
Guides = dict[str, dict[str, Any]]


def shuffled(effects: Effects, seed: int) -> Start:
    """Each ramp has another's weight. It still counts abnormal values, so it is a mediocre start and no useless one."""
    weights = np.random.default_rng(seed).permutation(effects.weights(effects.keys))
    return Start("shuffled", replace(effects, information=np.eye(len(weights)), target=weights))


def true_same_age_c(book: Book, risk: np.ndarray) -> float:
    """What same-age C is on average, where each life dies with its true chance."""
    lives = pl.DataFrame({"risk": risk, "due": book.columns["true_deaths"], "cohort": metrics.cohorts(book.roles, 1)})
    below, others = ((count - 1).over("cohort") * pl.col("due") for count in (pl.col("risk").rank(), pl.len()))
    return lives.select(below.sum() / others.sum()).item()


def true_change(book: Book, risk: np.ndarray) -> float:
    history, expected = find_history(book), expected_deaths(book, basis_for(book.study), "extend")
    assert isinstance(history, History)
    return replay(book, history, {"": relative_log_hazard(risk, book.roles)}, "", expected).true_difference


def nhanes() -> tuple[Callable[[int, int], Iterator[tuple[Book, Book]]], Callable[[int], Guides]]:
    book = load_book(load_study(SHARED / "studies" / "nhanes.yaml"))
    early, later = (book.filter((book.roles["issue_year"] <= 2005) == side) for side in (True, False))
    blend = create_for_study("blend", book.study).fit(early.inputs(), early.outcome())
    effects = fit_builtin(early).effects

    def books(deaths: int, draws: int) -> Iterator[tuple[Book, Book]]:
        for draw in range(draws):
            place = np.random.default_rng(draw).permutation(len(later))
            own = (
                place < deaths / later.deaths.mean() if deaths < 2000 else later.columns["fold"].to_numpy() != draw % 5
            )
            yield later.filter(own), later.filter(~own)

    return books, lambda draw: {
        "From `blend`": {"start_from": blend},
        "From the built-in recipe": {"start_from": Start("early", effects)},
        "From shuffled effects": {"start_from": shuffled(effects, draw)},
        "From the classes": {"learn_from_classes": True},
    }


def simulated() -> tuple[Callable[[int, int], Iterator[tuple[Book, Book]]], Callable[[int], Guides]]:
    def book_of(lives: int, seed: int) -> Book:
        made = simulate_book(lives, seed).for_demo()
        return load_book(Study.model_validate(made.study("simulated")), data=made.frame)

    def books(deaths: int, draws: int) -> Iterator[tuple[Book, Book]]:
        judged = book_of(_JUDGED, 1000)
        return ((book_of(round(deaths / _DEATH_RATE), draw + 1), judged) for draw in range(draws))

    return books, lambda draw: {
        "From `builtin:nhanes`": {"start_from": "builtin:nhanes"},
        "From shuffled effects": {"start_from": shuffled(load_builtin("builtin:nhanes").effects, draw)},
        "From the classes": {"learn_from_classes": True},
        "From both": {"start_from": "builtin:nhanes", "learn_from_classes": True},
    }


def measures(book: Book, judged: Book, guides: dict[str, Any]) -> list[float]:
    study = book.study.model_copy(update={"start_from": None, "learn_from_classes": "learn_from_classes" in guides})
    model = create_for_study("blend", study, **guides).fit(book.inputs(), replace(book, study=study).outcome())
    risk = model.predict(judged.inputs())
    if study.simulation.true_deaths:
        return [true_same_age_c(judged, risk), true_change(judged, risk)]
    return [metrics.same_age_c(judged.outcome(), risk, judged.roles).value]


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("data", choices=list(_DRAWS))
    parser.add_argument("--deaths", default="100,300,1000,3000")
    parser.add_argument("--draws", type=int)
    asked = parser.parse_args()
    books, guides = nhanes() if asked.data == "nhanes" else simulated()
    header(["Deaths", "Draws", "Alone", *guides(0)])
    for deaths in map(int, asked.deaths.split(",")):
        found, sizes = [], []
        for draw, (book, judged) in enumerate(books(deaths, asked.draws or _DRAWS[asked.data].get(deaths, 5))):
            found.append([measures(book, judged, one) for one in ({}, *guides(draw).values())])
            sizes.append(book.deaths.sum())
        means, gains = np.mean(found, axis=0), np.array(found)[:, :, 0] - np.array(found)[:, :1, 0]
        errors = gains.std(axis=0, ddof=1) / np.sqrt(len(gains))
        cells = [
            f"{means[0, 0]:.4f}",
            *(f"{gain:+.4f} ± {error:.4f}" for gain, error in zip(gains.mean(axis=0), errors, strict=True)),
        ]
        del cells[1]
        truths = [f" ({own[1]:+.1%})" if len(own) > 1 else "" for own in means]
        row(f"{np.mean(sizes):,.0f}", len(found), *(cell + truth for cell, truth in zip(cells, truths, strict=True)))


if __name__ == "__main__":
    main()
