"""Tasks that tune and judge the models, with an MLflow run a model and a trial."""

import logging
import time
from collections.abc import Sequence

from qxflow.data import Book
from qxflow.errors import UnsupportedError
from qxflow.models import model_class
from qxflow.tasks.cluster import Runner, fold_runner
from qxflow.tasks.progress import progress_bar
from qxflow.tasks.steps import step
from qxflow.tasks.tracking import Run, ending
from qxflow.training import BASELINE, Candidate, Leaderboard, build_candidate, judge, models_to_fit, refusal
from qxflow.tuning import Design, FoldJob, FoldResult, Trial, search, search_hash

log = logging.getLogger(__name__)


def tune_models(book: Book, design: Design, run: Run, scheduler: str | None) -> tuple[list[Candidate], dict[str, str]]:
    """Tune each model as its own task. A model that fails is reported, and the rest go on."""
    names, minutes = models_to_fit(book.study), book.study.tuning.timeout_minutes
    deadline = time.monotonic() + 60 * minutes if minutes else None
    candidates, errors = [], {}
    with fold_runner(book, design, scheduler) as runner:
        for place, name in enumerate(names):
            seconds = deadline and (deadline - time.monotonic()) / (len(names) - place)
            try:
                candidates.append(tune_model(name, book, design, run, runner, seconds))
            except Exception as error:
                log.warning("%s was not fitted: %s", name, error)
                errors[name] = error
    asked = [name for name in names if name != BASELINE] or [BASELINE]
    if all(name in errors for name in asked):
        raise errors[asked[0]]
    return candidates, {name: str(error) or type(error).__name__ for name, error in errors.items()}


@step(task_run_name="tune {name}")
def tune_model(name: str, book: Book, design: Design, run: Run, runner: Runner, seconds: float | None) -> Candidate:
    if reason := refusal(name, book):
        raise UnsupportedError(reason)
    tuning, began = book.study.tuning, time.monotonic()
    trials = tuning.trials if model_class(name).default_trial() and name != BASELINE else 0
    fits = tuning.folds * (trials + (trials == 0 or design.tunes_on_sample)) + 1
    with ending(run.child(name, "model")) as model_run, progress_bar(name, fits) as advance:

        def run_jobs(jobs: Sequence[FoldJob]) -> list[FoldResult | Exception]:
            outcomes = []
            for start in range(0, len(jobs), batch := 1 if runner.slots == 1 else len(jobs)):
                outcomes += runner.run_jobs(jobs[start : start + batch])
                advance(batch)
            return outcomes

        def on_trial(trial: Trial) -> None:
            _log_trial(model_run, name, trial)
            advance(tuning.folds - trial.folds_run)

        key = f"{name}-{search_hash(book.study, book.data_hash)[:20]}"
        found = search(
            design, name, run_jobs, name=key, trials=trials, seconds=seconds, at_once=runner.slots, on_trial=on_trial
        )
        candidate = build_candidate(design, name, found, run_jobs)
        model_run.tag("optuna_study", key)
    log.info("Fitted %s in %.0f s", name, time.monotonic() - began)
    return candidate


def _log_trial(model_run: Run, model: str, trial: Trial) -> None:
    run = model_run.child(f"{model} trial {trial.number}", "trial")
    run.log(trial.parameters, {"log_likelihood": trial.score, "folds_run": trial.folds_run})
    run.tag("state", trial.state)
    if trial.error:
        run.tag("error", trial.error)
        log.warning("%s trial %d failed: %s", model, trial.number, trial.error)
    else:
        log.info("%s trial %d: log-likelihood %.5f (%s)", model, trial.number, trial.score, trial.state)
    run.end("FAILED" if trial.error else "FINISHED")


@step
def compare_models(book: Book, design: Design, candidates: list[Candidate], failures: dict[str, str]) -> Leaderboard:
    board = judge(book, design, candidates, failures)
    for leak in board.leaks:
        log.warning("%s", leak)
    for note in board.best.candidate.model.notes_:
        log.info("%s: %s", board.best.candidate.name, note)
    return board
