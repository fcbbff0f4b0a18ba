"""Tuning the models as a task, with an MLflow run for each model and for each trial."""

from contextlib import ExitStack

from qxflow import training
from qxflow.data import Book
from qxflow.registry import Run, ending
from qxflow.tasks.cluster import fold_runner
from qxflow.tasks.progress import progress_bar
from qxflow.tasks.steps import step
from qxflow.tracking import log_trial
from qxflow.training import Candidate
from qxflow.tuning import Design, search_hash


@step
def tune_models(book: Book, design: Design, run: Run, scheduler: str | None) -> tuple[list[Candidate], dict[str, str]]:
    key = search_hash(book.study, book.data_hash)[:20]
    with ExitStack() as stack:
        runner = stack.enter_context(fold_runner(book, design, scheduler, stack.enter_context(progress_bar("Fits"))))
        runs = {
            name: stack.enter_context(ending(run.child(name, "model"))) for name in training.models_to_fit(book.study)
        }

        def kept_as(name: str) -> str:
            runs[name].tag("optuna_study", f"{name}-{key}")
            return f"{name}-{key}"

        candidates, failures = training.tune_models(
            book, design, runner.run_jobs, runner.slots, kept_as, lambda trial: log_trial(runs[trial.model], trial)
        )
    for name in failures:
        runs[name].end("FAILED")
    return candidates, failures
