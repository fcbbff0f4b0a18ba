"""A tuned model with a prediction for every life from a fit that did not see it."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qxflow.metrics import clock_of, mean_clock, timed
from qxflow.models import MortalityModel, Trust
from qxflow.tuning import SCORE_YEARS, Design, FoldJob, FoldResult, RunJobs, Search, Trial, fit_on

_IN_SAMPLE_LIVES = 100_000


@dataclass(frozen=True)
class Candidate:
    """`model` is fitted on all lives outside the hold-out.

    `hazards` is (lives, years): out of fold for those lives, and from `model` for the hold-out.
    `seen_hazards` is what `model` gives the `seen_rows`, some or all of its own training lives.
    `fold_guides` has the `guides` of each fold's fit.
    """

    name: str
    parameters: dict[str, Any]
    trials: list[Trial]
    model: MortalityModel
    hazards: np.ndarray
    seen_rows: np.ndarray
    seen_hazards: np.ndarray
    fit_seconds: float
    fold_guides: Sequence[Sequence[Trust]] = ()


def risk_of(hazards: np.ndarray) -> np.ndarray:
    """The cumulative hazard by which lives are ranked."""
    return np.asarray(hazards)[:, :SCORE_YEARS].sum(axis=1, dtype=np.float64)


def build_candidate(design: Design, name: str, search: Search, run_jobs: RunJobs) -> Candidate:
    """Cross-validate the search's best parameters, unless the search just has, and make the final fit."""
    hazards = np.empty((len(design.X), design.years), dtype=np.float32)
    results = search.folds or _cross_validate(design, name, search, run_jobs)
    for fold, result in enumerate(results):
        hazards[design.fold == fold] = result.hazards
    hazards = timed(hazards, mean_clock([clock_of(result.hazards) for result in results]))
    guides = [result.guides for result in results]
    del results

    began = time.perf_counter()
    model = fit_on(design, name, search.parameters, design.training)
    seconds = time.perf_counter() - began
    if not design.training.all():
        hazards[~design.training] = model.predict_hazards(design.X.filter(~design.training), design.years)
    draws = np.random.default_rng(design.study.seed).random(len(hazards))
    seen = design.training & (draws < _IN_SAMPLE_LIVES / design.training.sum())
    seen_hazards = model.predict_hazards(design.X.filter(seen), design.years).astype(np.float32)
    parameters = {**search.parameters, **design.study.parameters.get(name, {})}
    return Candidate(name, parameters, search.trials, model, hazards, seen, seen_hazards, seconds, guides)


def _cross_validate(design: Design, name: str, search: Search, run_jobs: RunJobs) -> list[FoldResult]:
    results = []
    for outcome in run_jobs([FoldJob(name, search.parameters, fold) for fold in range(design.study.tuning.folds)]):
        if isinstance(outcome, Exception):
            raise outcome
        results.append(outcome)
    return results
