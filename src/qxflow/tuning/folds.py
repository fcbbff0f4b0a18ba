"""Fitting a model on all folds but one, and predicting that one."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import polars as pl
from sklearn.base import clone

from qxflow.data import COHORT_INPUTS, Book, as_outcome
from qxflow.errors import InputError
from qxflow.memory import release_memory
from qxflow.metrics import clock_of, log_likelihood, mean_clock, timed
from qxflow.models import BASELINE, GUIDED, Groundwork, MortalityModel, Start, Trust, create_for_study
from qxflow.study import Study
from qxflow.tuning.splits import HOLDOUT, assign_folds, holdout_mask, shuffle_keys
from qxflow.tuning.starts import start_for

SCORE_YEARS = 10
"""Lives are ranked by their cumulative hazard to this duration."""

_IN_SAMPLE_LIVES, _BLOCKS, _ROWS_A_CALL = 100_000, 10, 50_000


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
    def seen_rows(self) -> np.ndarray:
        """The training rows on which a final fit is judged in sample."""
        draws = np.random.default_rng(self.study.seed).random(len(self.fold))
        return self.training & (draws < _IN_SAMPLE_LIVES / self.training.sum())

    @property
    def tunes_on_sample(self) -> bool:
        return bool(self.in_trials.sum() < self.training.sum())


@dataclass(frozen=True)
class FoldJob:
    """The job of the fold `HOLDOUT` is the final fit."""

    model: str
    parameters: Mapping[str, Any]
    fold: int
    on_sample: bool = False


@dataclass(frozen=True)
class FoldResult:
    """Yearly hazards of the fold's rows, their mean log-likelihood, and its totals in `blocks` of people.

    The final fit is not scored. It has its `model`, and the hazards of the design's `seen_rows`.
    """

    hazards: np.ndarray
    fit_seconds: float
    score: float = math.nan
    blocks: Sequence[float] = ()
    guides: Sequence[Trust] = ()
    model: MortalityModel | None = None
    seen_hazards: np.ndarray | None = None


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
        keys = shuffle_keys(book.hashed_people, seed, "sample")
        in_trials &= keys < np.partition(keys[training], tuning.max_lives)[tuning.max_lives]
    y = book.outcome()
    years = max(SCORE_YEARS, int(as_outcome(y).last_year.max()) + 1)
    fold = assign_folds(book, tuning.folds, seed, training)
    return Design(book.study, book.inputs(), y, fold, in_trials, years, start_for(book))


class FoldFitter:
    """Runs a design's jobs, in any threads. Up to `tuning.max_lives`, the fits to a fold share their groundwork."""

    def __init__(self, design: Design) -> None:
        self.design, self._shared = design, dict[tuple, Groundwork]()

    def _fit(self, job: FoldJob, rows: np.ndarray) -> MortalityModel:
        """Parameters that the study fixes win over tuned ones."""
        design, fixed = self.design, self.design.study.parameters.get(job.model, {})
        release_memory(len(rows))
        chosen = {**job.parameters, **fixed} | ({"start_from": design.start} if job.model == GUIDED else {})
        model = create_for_study(job.model, design.study, **chosen)
        if design.tunes_on_sample and not job.on_sample:
            self._shared.clear()
            X = design.X
            if job.model == BASELINE and design.study.models != (BASELINE,):
                # Encoding a large book's other inputs would be most of the baseline's work.
                model = model.without({*X.columns} - {*COHORT_INPUTS})
                X = X[[name for name in X.columns if name in COHORT_INPUTS]]
            return model.fit_on(model.groundwork(X, design.y, rows))
        key = job.fold, repr([fixed.get(one.name) for one in fields(MortalityModel)])
        if key not in self._shared:
            self._shared[key] = model.groundwork(design.X, design.y, rows)
        return model.fit_on(self._shared[key])

    def _hazards(self, model: MortalityModel, rows: np.ndarray) -> np.ndarray:
        places, design = np.flatnonzero(rows), self.design
        hazards = np.empty((len(places), design.years), dtype=np.float32)
        for start in range(0, len(places), _ROWS_A_CALL):
            part = slice(start, start + _ROWS_A_CALL)
            hazards[part] = model.predict_hazards(design.X[places[part]], design.years)
        return timed(hazards, model.clock)

    def __call__(self, job: FoldJob) -> FoldResult:
        design, began = self.design, time.perf_counter()
        used, judged = design.in_trials if job.on_sample else design.training, design.fold == job.fold
        model = self._fit(job, used & ~judged)
        seconds = time.perf_counter() - began
        if job.fold == HOLDOUT:
            held_out, seen = self._hazards(model, judged), self._hazards(model, design.seen_rows)
            return FoldResult(held_out, seconds, model=model, seen_hazards=seen)
        hazards, outcome = self._hazards(model, used & judged), as_outcome(design.y.filter(used & judged))
        likelihood = log_likelihood(hazards, outcome)
        if not math.isfinite(score := float(likelihood.mean())):
            raise FloatingPointError(f"{job.model} gave a log-likelihood of {score} on fold {job.fold + 1}")
        person = np.arange(len(outcome)) if outcome.life is None else outcome.life
        blocks = np.bincount(person % _BLOCKS, likelihood, _BLOCKS).tolist()
        return FoldResult(hazards, seconds, score, blocks, model.guides)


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
