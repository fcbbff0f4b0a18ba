"""A tuned model with a prediction for every life from a fit that did not see it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qxflow.metrics import clock_of, mean_clock, timed
from qxflow.models import MortalityModel, Trust
from qxflow.tuning import HOLDOUT, SCORE_YEARS, Design, FoldJob, FoldResult, RunJobs, Search, Trial


@dataclass(frozen=True)
class Candidate:
    """`model` is fitted on all lives outside the hold-out.

    `hazards` is (lives, years): out of fold for those lives, and from `model` for the hold-out.
    `seen_hazards` is what `model` gives the `seen_rows`, some or all of its own training lives.
    `fold_guides` has the `guides` of each fold's fit. It was `dropped` from a race if it was clearly behind.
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
    dropped: bool = False


def risk_of(hazards: np.ndarray) -> np.ndarray:
    """The cumulative hazard by which lives are ranked."""
    return np.asarray(hazards)[:, :SCORE_YEARS].sum(axis=1, dtype=np.float64)


def build_candidates(
    design: Design, searches: Mapping[str, Search], run_jobs: RunJobs
) -> dict[str, Candidate | Exception]:
    """Make each model's final fit, and cross-validate its best parameters unless its search just has."""
    # The quick models come first in a study, and last here, where they fill the gaps that the slow ones leave.
    jobs = [
        FoldJob(name, search.parameters, fold)
        for name, search in reversed(list(searches.items()))
        for fold in _folds_wanted(design, search)
    ]
    outcomes = {(job.model, job.fold): outcome for job, outcome in zip(jobs, run_jobs(jobs), strict=True)}
    found: dict[str, Candidate | Exception] = {}
    for name, search in searches.items():
        own = [*(search.folds or ()), *(outcomes.pop((name, fold)) for fold in _folds_wanted(design, search))]
        error = next((one for one in own if isinstance(one, Exception)), None)
        found[name] = error or _candidate(design, name, search, [one for one in own if isinstance(one, FoldResult)])
    return found


def _folds_wanted(design: Design, search: Search) -> list[int]:
    return [*range(0 if search.folds else design.study.tuning.folds), HOLDOUT]


def _candidate(design: Design, name: str, search: Search, fits: list[FoldResult]) -> Candidate:
    *results, final = fits
    assert final.model is not None and final.seen_hazards is not None
    hazards = np.empty((len(design.X), design.years), dtype=np.float32)
    for fold, result in (*enumerate(results), (HOLDOUT, final)):
        hazards[design.fold == fold] = result.hazards
    return Candidate(
        name,
        {**search.parameters, **design.study.parameters.get(name, {})},
        search.trials,
        final.model,
        timed(hazards, mean_clock([clock_of(result.hazards) for result in results])),
        design.seen_rows,
        final.seen_hazards,
        final.fit_seconds,
        [result.guides for result in results],
        search.dropped,
    )
