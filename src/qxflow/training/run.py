"""The main job, in its steps. A flow runs each as a task, and a notebook runs them as they are."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import ParamSpec, Protocol, TypeVar

import polars as pl

from qxflow.bundle import Bundle, build_bundle, check_offers
from qxflow.data import Book
from qxflow.memory import release_memory
from qxflow.replay import History, NoHistory, Replay, find_history
from qxflow.training.candidates import Candidate
from qxflow.training.experience import BookExperience, book_experience
from qxflow.training.findings import Findings
from qxflow.training.leaderboard import Leaderboard, judge
from qxflow.training.offers import OfferChecks, check_bundle
from qxflow.training.plan import with_overrides
from qxflow.training.profile import ScoreProfile, profile_scores
from qxflow.training.rankings import replay_board
from qxflow.training.suspicion import CheckedBook, review
from qxflow.training.tuning import tune_models
from qxflow.tuning import Design, design_for

log = logging.getLogger(__name__)

P = ParamSpec("P")
R = TypeVar("R")

_NO_CHECKS = pl.DataFrame(schema={"check": pl.String, "passed": pl.Boolean})


class Step(Protocol):
    """A way to run a named step."""

    def __call__(self, name: str, work: Callable[P, R], /, *arguments: P.args, **options: P.kwargs) -> R: ...


def directly(name: str, work: Callable[P, R], /, *arguments: P.args, **options: P.kwargs) -> R:
    return work(*arguments, **options)


@dataclass(frozen=True)
class Prepared:
    """A book that is ready to be fitted."""

    checked: CheckedBook
    history: History | NoHistory
    experience: BookExperience
    design: Design


@dataclass(frozen=True)
class Trained:
    findings: Findings
    bundle: Bundle


def prepare(book: Book, checks: pl.DataFrame, warnings: Sequence[str] = (), step: Step = directly) -> Prepared:
    """All that comes before any fit. `checks` and `warnings` are those of the book's validation."""
    return Prepared(
        checked=step("review data", _review, book, checks, warnings),
        history=step("find historical classes", _find_classes, book),
        experience=step("build pseudo table", _pseudo_table, book),
        design=step("split lives", design_for, book),
    )


def conclude(
    prepared: Prepared, candidates: list[Candidate], failures: dict[str, str], step: Step = directly
) -> Trained:
    """From the tuned models to the best one's bundle, and all that was found."""
    book, design, history = prepared.checked.book, prepared.design, prepared.history
    release_memory(len(book))
    board = step("compare models", _compare, book, design, candidates, failures)
    bundle, profile = step("life scores and thresholds", _make_bundle, book, design, board, history)
    release_memory(len(book))
    replay = step("risk-class simulation", _simulate, book, history, board, prepared.experience)
    release_memory(len(book))
    offers = None if book.study.data.subject else step("try the offers", _try_offers, bundle, book, design, board)
    found = Findings(prepared.checked, prepared.experience, design, board, replay, profile, tuple(bundle.notes), offers)
    return Trained(found, bundle)


def judge_defaults(book: Book) -> Findings:
    """The verdict alone, with no validation, search or bundle: for trying it on many simulated books."""
    book = replace(book, study=with_overrides(book.study, None, trials=0))
    checked, history, design = review(book, _NO_CHECKS), find_history(book), design_for(book)
    board = judge(book, design, *tune_models(book, design))
    experience = book_experience(book)
    replay = replay_board(book, history, board, experience.expected) if isinstance(history, History) else history
    return Findings(checked, experience, design, board, replay, None)


def _tell(book: Book, level: int, texts: Iterable[object]) -> None:
    for text in texts:
        log.log(level, "%s", book.study.worded(text if isinstance(text, str) else str(text)))


def _review(book: Book, checks: pl.DataFrame, warnings: Sequence[str]) -> CheckedBook:
    _tell(book, logging.INFO, book.removals())
    checked = review(book, checks, warnings)
    _tell(book, logging.WARNING, [*checked.warnings, *checked.leaks])
    return checked


def _find_classes(book: Book) -> History | NoHistory:
    history = find_history(book)
    if isinstance(history, NoHistory):
        log.log(
            logging.DEBUG if book.study.data.subject else logging.INFO,
            "The risk-class simulation is skipped. %s",
            history.reason,
        )
    else:
        _tell(book, logging.INFO, history.notes)
    check_offers(book, history.order if isinstance(history, History) else None)
    return history


def _pseudo_table(book: Book) -> BookExperience:
    experience = book_experience(book)
    totals = f"{len(book):,} rows, {experience.deaths:,.0f} deaths, {experience.exposure:,.0f} years of exposure"
    log.info("Pseudo table: %s", book.study.worded(totals))
    _tell(book, logging.WARNING, experience.warnings)
    return experience


def _compare(book: Book, design: Design, candidates: list[Candidate], failures: dict[str, str]) -> Leaderboard:
    board = judge(book, design, candidates, failures)
    _tell(book, logging.WARNING, board.leaks)
    _tell(book, logging.INFO, (f"{board.best.candidate.name}: {note}" for note in board.best.candidate.model.notes_))
    return board


def _make_bundle(
    book: Book, design: Design, board: Leaderboard, history: History | NoHistory
) -> tuple[Bundle, ScoreProfile | None]:
    best = board.best.candidate
    log.info("Bundling %s" if book.study.data.subject else "Computing life scores and thresholds for %s", best.name)
    classes, order = (history.classes, history.order) if isinstance(history, History) else (None, None)
    bundle = build_bundle(
        best.model, book, fitted_on=design.training, classes=classes, risk_classes=order, out_of_fold=best.hazards
    )
    return bundle, None if book.shape == "cells" or book.study.data.subject else profile_scores(bundle, book, history)


def _simulate(
    book: Book, history: History | NoHistory, board: Leaderboard, experience: BookExperience
) -> Replay | NoHistory:
    if isinstance(history, NoHistory):
        return history
    log.info("Replaying history against %s", history.label)
    found = replay_board(book, history, board, experience.expected)
    _tell(book, logging.WARNING, found.warnings)
    return found


def _try_offers(bundle: Bundle, book: Book, design: Design, board: Leaderboard) -> OfferChecks:
    log.info("Trying birthdays, blanks and worse values on the hold-out")
    found = check_bundle(bundle, book, board.best.candidate, design.training)
    _tell(book, logging.WARNING, found.safety.warnings if found.safety else ())
    return found
