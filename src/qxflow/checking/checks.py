"""The checks of a study, from its keys to its data. The models' libraries are imported only if a key needs them."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from qxflow.checking.keys import salvage_study
from qxflow.data import Book, book_faults, column_of, declared_at_issue, examine_inputs, salvage_book
from qxflow.dictionary import describe_inputs
from qxflow.errors import InputError, Problems
from qxflow.experience import OF_A_PERIOD, Grouping, Weighting
from qxflow.exposure import expected_deaths, slices
from qxflow.files import Source, is_frame, match_name
from qxflow.ledger import one_job
from qxflow.models import check_model_keys
from qxflow.proposal import TODO
from qxflow.study import BasisSpec, Study, study_content
from qxflow.tables import basis_for, read_curve, with_subject
from qxflow.training import asked_models, check_model, refusal
from qxflow.underwriting import class_order

_LEAK_LIVES, _LEAK_DEATHS = 15_000, 400


@dataclass(frozen=True)
class Checked:
    """`problems` stop a job, and `warnings` do not. There is a `book` if the data could be read at all."""

    problems: tuple[InputError, ...]
    warnings: tuple[str, ...]
    book: Book | None = None

    @property
    def conclusion(self) -> str:
        if self.problems or self.book is None:
            return f"{len(self.problems)} {'problem stops' if len(self.problems) == 1 else 'problems stop'} this study."
        return (
            f"No problem stops this study: {len(self.book):,} rows with {self.book.deaths.sum():,.0f} "
            f"{self.book.study.data.about.many}."
        )

    def raise_any(self) -> None:
        Problems(self.problems).raise_any()


@one_job()
def check_study(
    path: str | Path | Study,
    data: Source = None,
    job: str | None = None,
    models: Sequence[str] | None = None,
    decrement: str | None = None,
) -> Checked:
    """For every job; or with a `job`, such as 'train', only what would stop that one. `models` replace the study's."""
    problems, warnings, book, study = Problems(), list[str](), None, None
    frame = data if is_frame(data) else None
    with problems.caught():
        study = (
            path
            if isinstance(path, Study)
            else salvage_study(study_content(path, data if frame is None else None), path, problems)
        )
    if study is not None:
        study = _settled(study, decrement, problems)
    if study is None:
        return Checked(tuple(problems), ())

    def run(checks: Iterator[Callable[[], Any]]) -> None:
        for check in checks:
            with problems.caught():
                found = check()
                warnings.extend(found if isinstance(found, list) else ())

    run(_of_the_keys(study, job, models))
    with problems.caught():
        book, spoilt = salvage_book(study, problems, data=frame)
        warnings += [*book.notes, *book.removals()]
        run(_of_the_columns(book, job))
        faulty = [row for error in problems if error.file == book.source for row in error.places or ()]
        sound = book.filter(~np.isin(book.roles["row"].to_numpy(), faulty)) if faulty else book
        undecided = any(error.problem.endswith(TODO) for error in problems)
        if len(sound) > len(book) / 2 and not undecided and not any(book_faults(sound)):
            run(_of_the_outcomes(sound, spoilt, job, models))
    told = tuple(error for error in problems if error.column != TODO)
    return Checked(told, tuple(dict.fromkeys(warnings)), book)


def _settled(study: Study, decrement: str | None, problems: Problems) -> Study | None:
    with problems.caught():
        return with_subject(study, decrement)
    return None


def _of_the_keys(study: Study, job: str | None, models: Sequence[str] | None) -> Iterator[Callable[[], Any]]:
    # Only an experience study has further bases, and can have a model as one.
    every = (
        study.basis,
        *(spec for spec in study.experience.bases.values() if spec.decrement in (None, study.data.subject)),
    )
    tables = [spec for spec in every if not (spec.model or spec.is_none)]
    yield from (partial(_table_notes, study, spec) for spec in (tables if job is None else [study.basis]))
    for name, cover in (("market", study.market), ("impaired", study.impaired), ("accelerate", study.accelerate)):
        if job in (None, name) and cover.yield_curve:
            yield partial(read_curve, cover.yield_curve)
    if job == "train" or (job is None and study.data.has_ages):
        yield partial(check_model_keys, study)
        yield from (partial(check_model, name, study) for name in (*asked_models(study, models), *study.parameters))
        yield from (partial(_check_suite, Path(path)) for path in study.validation.suites)
        if study.points_manual:
            from qxflow.replay import load_manual

            yield partial(load_manual, study.points_manual)


def _of_the_columns(book: Book, job: str | None) -> Iterator[Callable[[], Any]]:
    study = book.study
    if job is None:
        yield from (
            partial(_check_grouping, book, text)
            for text in (*study.experience.by, *study.experience.control, *(study.experience.explore or ()))
        )
    if job in (None, "train"):
        yield partial(declared_at_issue, book)
        if study.simulation.true_deaths:
            from qxflow.replay import true_deaths

            yield partial(true_deaths, book)
        yield lambda: list(describe_inputs(book).warnings)
        if study.tuning.out_of_time_from and "issue_year" not in book.roles.columns:
            from qxflow.tuning import out_of_time_mask

            yield partial(out_of_time_mask, book)


def _of_the_outcomes(
    book: Book, spoilt: set[str], job: str | None, models: Sequence[str] | None
) -> Iterator[Callable[[], Any]]:
    """`spoilt` columns could not be read whole."""
    study = book.study
    if job is None:
        yield lambda: list(Weighting.of(book).notes)
    if job == "train" or (job is None and study.data.has_ages):
        yield from [partial(_table_notes, study, study.basis)] if study.data.subject else []
        yield partial(_check_deaths, book)
        yield partial(_check_models_take, book, models)
        yield from [partial(_check_guides, book)] if study.start_from or study.learn_from_classes else []
        classes = book.roles.get_column("underwriter_class", default=pl.Series())
        if classes.count() and book.shape != "cells" and not (study.basis.model or study.data.subject):
            yield partial(class_order, book)
        if study.rules or study.thresholds.shares or study.thresholds.target_ae:
            yield partial(_check_offers, book)
    if job == "accelerate" or (job is None and study.accelerate.evidence):
        yield partial(_check_acceleration, book)
    if job is None and study.data.has_ages:
        yield partial(_ages_outside, book)
        yield partial(_leaks, book, spoilt)


def _table_notes(study: Study, spec: BasisSpec) -> list[str]:
    return basis_for(study, spec).notes


def read_suite(path: Path) -> list[dict[str, Any]]:
    """The expectations in a file of Great Expectations'."""
    try:
        return [{**one, "kwargs": dict(one["kwargs"])} for one in json.loads(path.read_bytes())["expectations"]]
    except (OSError, ValueError, KeyError, TypeError) as error:
        fix = "Give a suite as Great Expectations saves it, with a list under `expectations`."
        raise InputError(f"is not a suite ({error!r})", file=path, fix=fix) from None


def _check_suite(path: Path) -> None:
    read_suite(path)


def _check_grouping(book: Book, text: str) -> None:
    if (grouping := Grouping.parse(text)).name not in OF_A_PERIOD:
        grouping.keys(grouping.of_lives(book))


def _check_deaths(book: Book) -> None:
    if (deaths := book.deaths.sum()) < (least := book.study.validation.min_deaths):
        key = "decrements" if book.study.data.subject else "death_values"
        fix = f"Check the column and `data.{key}`; `validation.min_deaths` sets the least, {least}."
        problem = f"too few {book.study.data.about.many} to fit a model (found {deaths:,.6g})"
        raise InputError(problem, file=book.source, column=column_of(book, book.death_role), fix=fix)


def _check_models_take(book: Book, models: Sequence[str] | None) -> None:
    """A run goes on without the models that cannot take its data, as long as one can."""
    if book.shape == "cells" or book.roles["entry"].gt(0).any():
        reasons = []
        for name in asked_models(book.study, models):
            if not (reason := refusal(name, book)):
                return
            reasons.append(reason)
        raise InputError(reasons[0])


def _check_acceleration(book: Book) -> list[str]:
    from qxflow.acceleration import check_acceleration

    _check_deaths(book)
    return check_acceleration(book)


def _check_guides(book: Book) -> list[str]:
    from qxflow.tuning import start_for, start_warnings

    book.outcome()  # which needs the order of any classes to learn from
    return start_warnings(start_for(book))


def _check_offers(book: Book) -> None:
    from qxflow.bundle import check_offers
    from qxflow.replay import History, find_history

    history = find_history(book)
    check_offers(book, history.order if isinstance(history, History) else None)


def _ages_outside(book: Book) -> list[str]:
    if book.study.basis.is_none:
        return []
    try:
        basis = basis_for(book.study)
    except InputError:
        return []  # it has been told
    try:
        for part in slices(book) if book.study.experience.outside == "stop" else ():
            expected_deaths(part, basis)
    except InputError as error:
        return [f"`experience` would stop, and `train` would extend the table. {error}"]
    return []


def _leaks(book: Book, spoilt: set[str]) -> list[str]:
    """On fewer lives than `train` examines, so as to take no longer than reading does."""
    features = tuple(name for name in book.study.features if name not in spoilt)
    vouched = tuple(name for name in book.study.known_at_issue if match_name(name, book.columns.columns))
    study = book.study.model_copy(update={"features": features, "known_at_issue": vouched})
    share = max(_LEAK_LIVES / len(book), _LEAK_DEATHS / max(book.deaths.sum(), 1))
    sample = book.filter(np.random.default_rng(study.seed).random(len(book)) < share)
    leaks, doubts = examine_inputs(replace(sample, study=study))
    return [study.worded(text) for text in (*map(str, leaks), *doubts)]
