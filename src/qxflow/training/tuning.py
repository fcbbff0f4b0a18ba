"""Tuning each of a study's models, and cross-validating the best parameters."""

import logging
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial

from qxflow.data import Book
from qxflow.errors import UnsupportedError
from qxflow.models import model_class
from qxflow.study import Study
from qxflow.training.candidates import Candidate, build_candidate
from qxflow.training.plan import BASELINE, models_to_fit, refusal
from qxflow.tuning import Design, FoldJob, FoldResult, RunJobs, Trial, fit_fold, search

log = logging.getLogger(__name__)


def tune_models(book: Book, tune: Callable[[str, float | None], Candidate]) -> tuple[list[Candidate], dict[str, str]]:
    """`tune` takes a model's name and its share of the time. A model that fails is reported, and the rest go on."""
    names, minutes = models_to_fit(book.study), book.study.tuning.timeout_minutes
    deadline = time.monotonic() + 60 * minutes if minutes else None
    candidates, errors = [], {}
    for place, name in enumerate(names):
        seconds, began = deadline and (deadline - time.monotonic()) / (len(names) - place), time.monotonic()
        try:
            if reason := refusal(name, book):
                raise UnsupportedError(reason)
            candidates.append(tune(name, seconds))
            log.info("Fitted %s in %.0f s", name, time.monotonic() - began)
        except Exception as error:
            log.warning("%s was not fitted: %s", name, error)
            errors[name] = error
    asked = [name for name in names if name != BASELINE] or [BASELINE]
    if all(name in errors for name in asked):
        raise errors[asked[0]]
    return candidates, {name: str(error) or type(error).__name__ for name, error in errors.items()}


def trials_of(name: str, study: Study) -> int:
    return study.tuning.trials if model_class(name).default_trial() and name != BASELINE else 0


def each_outcome(results: Iterable[Callable[[], FoldResult]]) -> list[FoldResult | Exception]:
    """Each fold's result, or the error that stopped it."""
    outcomes: list[FoldResult | Exception] = []
    for result in results:
        try:
            outcomes.append(result())
        except Exception as error:
            outcomes.append(error)
    return outcomes


def tune_model(
    design: Design,
    name: str,
    seconds: float | None = None,
    *,
    run_jobs: RunJobs | None = None,
    at_once: int = 1,
    kept_as: str | None = None,
    on_trial: Callable[[Trial], None] = lambda trial: None,
) -> Candidate:
    """By default the folds are fitted here, and the trials are kept only in memory."""

    def here(jobs: Sequence[FoldJob]) -> list[FoldResult | Exception]:
        return each_outcome(partial(fit_fold, design, job) for job in jobs)

    def told(trial: Trial) -> None:
        if trial.error:
            log.warning("%s trial %d failed: %s", name, trial.number, trial.error)
        else:
            log.info("%s trial %d: log-likelihood %.5f (%s)", name, trial.number, trial.score, trial.state)
        on_trial(trial)

    trials, run_jobs = trials_of(name, design.study), run_jobs or here
    found = search(design, name, run_jobs, name=kept_as, trials=trials, seconds=seconds, at_once=at_once, on_trial=told)
    return build_candidate(design, name, found, run_jobs)
