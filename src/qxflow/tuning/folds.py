"""Fitting a model on all folds but one, and predicting that one."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from sklearn.base import clone

from qxflow.data import Book, as_outcome
from qxflow.errors import InputError
from qxflow.memory import release_memory
from qxflow.metrics import clock_of, log_likelihood, mean_clock, timed
from qxflow.models import GUIDED, MortalityModel, Start, Trust, create_for_study
from qxflow.study import Study
from qxflow.tuning.splits import HOLDOUT, assign_folds, holdout_mask, id_hashes, shuffle_keys
from qxflow.tuning.starts import start_for

SCORE_YEARS = 10
"""Lives are ranked by their cumulative hazard to this duration."""


@dataclass(frozen=True)
class Design:
    """A book laid out for cross-validation. `in_trials` marks the rows that tuning uses; `years` covers all rows.

    `start` is the study's `start_from`, opened once for all the fits.
    """

    study: Study
    X: pl.DataFrame
    y: pl.DataFrame
    fold: np.ndarray
    in_trials: np.ndarray
    years: int
    start: Start | None = None

    @property
    def training(self) -> np.ndarray:
        return self.fold != HOLDOUT

    @property
    def tunes_on_sample(self) -> bool:
        return bool(self.in_trials.sum() < self.training.sum())


@dataclass(frozen=True)
class FoldJob:
    model: str
    parameters: Mapping[str, Any]
    fold: int
    on_sample: bool = False


@dataclass(frozen=True)
class FoldResult:
    """Yearly hazards of the fold's rows, and their mean log-likelihood."""

    hazards: np.ndarray
    score: float
    fit_seconds: float
    guides: Sequence[Trust] = ()


def design_for(book: Book) -> Design:
    """Split a book as its study says."""
    tuning, seed = book.study.tuning, book.study.seed
    training = ~holdout_mask(book)
    with_deaths = int((book.deaths[training] > 0).sum())
    if with_deaths < tuning.folds:
        raise InputError(
            book.study.worded(
                f"only {with_deaths} rows outside the hold-out have a death, too few for {tuning.folds} folds"
            ),
            file=book.source,
            fix="Use more data or fewer `tuning.folds`, and check `eligibility` and `tuning.out_of_time_from`.",
        )
    in_trials = training.copy()
    if training.sum() > tuning.max_lives:
        keys = shuffle_keys(id_hashes(book.people), seed, "sample")
        in_trials &= keys < np.partition(keys[training], tuning.max_lives)[tuning.max_lives]
    y = book.outcome()
    years = max(SCORE_YEARS, int(as_outcome(y).last_year.max()) + 1)
    fold = assign_folds(book, tuning.folds, seed, training)
    return Design(book.study, book.inputs(), y, fold, in_trials, years, start_for(book))


def fit_on(design: Design, model: str, parameters: Mapping[str, Any], rows: np.ndarray) -> MortalityModel:
    """Fit a new model on the `rows` of a design. Parameters that the study fixes win over tuned ones."""
    release_memory(len(rows))
    chosen = {**parameters, **design.study.parameters.get(model, {})}
    chosen |= {"start_from": design.start} if model == GUIDED else {}
    return create_for_study(model, design.study, **chosen).fit(design.X.filter(rows), design.y.filter(rows))


def fit_fold(design: Design, job: FoldJob) -> FoldResult:
    used = design.in_trials if job.on_sample else design.training
    judged = used & (design.fold == job.fold)
    began = time.perf_counter()
    model = fit_on(design, job.model, job.parameters, used & ~judged)
    seconds = time.perf_counter() - began
    hazards = model.predict_hazards(design.X.filter(judged), design.years)
    score = float(log_likelihood(hazards, design.y.filter(judged)).mean())
    if not math.isfinite(score):
        raise FloatingPointError(f"{job.model} gave a log-likelihood of {score} on fold {job.fold + 1}")
    return FoldResult(hazards.astype(np.float32), score, seconds, model.guides)


def out_of_fold(model: MortalityModel, X: pl.DataFrame, y: pl.DataFrame, fold: np.ndarray, years: int) -> np.ndarray:
    """Yearly hazards, shape (lives, years), each from a copy of `model` fitted without the life's fold."""
    fold = np.asarray(fold)
    hazards, clocks = np.empty((len(X), years)), []
    for number in np.unique(fold):
        judged = fold == number
        fitted = clone(model).fit(X.filter(~judged), y.filter(~judged))
        hazards[judged] = hazards_of_fold = fitted.predict_hazards(X.filter(judged), years)
        clocks.append(clock_of(hazards_of_fold))
    return timed(hazards, mean_clock(clocks))
