"""Tuning a study's models, and cross-validating the best parameters."""

import logging
from collections.abc import Callable, Sequence
from functools import partial

from qxflow.data import Book
from qxflow.errors import UnsupportedError
from qxflow.models import BASELINE, model_class
from qxflow.parallel import at_once, side_by_side
from qxflow.study import Study
from qxflow.training.candidates import Candidate, build_candidates
from qxflow.training.plan import models_to_fit, refusal
from qxflow.tuning import Design, FoldFitter, FoldJob, FoldResult, RunJobs, Search, Trial, race

log = logging.getLogger(__name__)


def outcome_of(result: Callable[[], FoldResult]) -> FoldResult | Exception:
    """A fold's result, or the error that stopped it."""
    try:
        return result()
    except Exception as error:
        return error


def in_this_process(design: Design, fit: Callable[[FoldJob], FoldResult]) -> RunJobs:
    """Fits run side by side on the cores, as far as their copies of the book are small."""

    def run_jobs(jobs: Sequence[FoldJob]) -> list[FoldResult | Exception]:
        rows = design.in_trials if all(job.on_sample for job in jobs) else design.training
        return side_by_side([partial(outcome_of, partial(fit, job)) for job in jobs], at_once(int(rows.sum())))

    return run_jobs


def is_searched(name: str, study: Study) -> bool:
    return bool(study.tuning.searches and name != BASELINE and model_class(name).default_trial())


def tune_models(
    book: Book,
    design: Design,
    run_jobs: RunJobs | None = None,
    slots: int = 1,
    kept_as: Callable[[str], str | None] = lambda name: None,
    on_trial: Callable[[Trial], None] = lambda trial: None,
) -> tuple[list[Candidate], dict[str, str]]:
    """The candidates, and why each other model failed. By default the trials are kept only in memory."""

    def told(trial: Trial) -> None:
        if trial.error:
            log.warning("%s trial %d failed: %s", trial.model, trial.number, trial.error)
        else:
            pruned = f"pruned after fold {trial.folds_run}" if trial.state == "pruned" else ""
            log.info("%s trial %d: %s", trial.model, trial.number, pruned or f"log-likelihood {trial.score:.5f}")
        on_trial(trial)

    names, run_jobs = models_to_fit(book.study), run_jobs or in_this_process(design, FoldFitter(design))
    errors = {name: error for name in names if (error := _obstacle(name, book))}
    able = [name for name in names if name not in errors]
    log.info("Fitting %s on %d folds", ", ".join(able), book.study.tuning.folds)
    searches = race(
        design, {name: kept_as(name) for name in able if is_searched(name, book.study)}, run_jobs, slots, told
    )
    if dropped := [name for name, search in searches.items() if search.dropped]:
        log.info("Clearly behind, so not tuned further: %s", ", ".join(dropped))
    found = errors | build_candidates(design, {name: searches.get(name, Search()) for name in able}, run_jobs)
    errors = {name: one for name in names if isinstance(one := found[name], Exception)}
    for name, error in errors.items():
        log.warning("%s was not fitted: %s", name, error)
    asked = [name for name in names if name != BASELINE] or [BASELINE]
    if all(name in errors for name in asked):
        raise errors[asked[0]]
    candidates = [each for each in found.values() if isinstance(each, Candidate)]
    return candidates, {name: str(error) or type(error).__name__ for name, error in errors.items()}


def _obstacle(name: str, book: Book) -> Exception | None:
    """Why the model cannot take this book, or its library cannot be loaded."""
    try:
        return UnsupportedError(reason) if (reason := refusal(name, book)) else None
    except Exception as error:
        return error
