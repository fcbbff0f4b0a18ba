"""Tuning each model as a task of its own, with an MLflow run for it and for each trial."""

from collections.abc import Sequence

from qxflow import training
from qxflow.data import Book
from qxflow.registry import Run, ending
from qxflow.tasks.cluster import Runner, fold_runner
from qxflow.tasks.progress import progress_bar
from qxflow.tasks.steps import step
from qxflow.tracking import log_trial
from qxflow.training import Candidate
from qxflow.tuning import Design, FoldJob, FoldResult, Trial, search_hash


def tune_models(book: Book, design: Design, run: Run, scheduler: str | None) -> tuple[list[Candidate], dict[str, str]]:
    with fold_runner(book, design, scheduler) as runner:
        return training.tune_models(book, lambda name, seconds: tune_model(name, book, design, run, runner, seconds))


@step(task_run_name="tune {name}")
def tune_model(name: str, book: Book, design: Design, run: Run, runner: Runner, seconds: float | None) -> Candidate:
    folds, trials = book.study.tuning.folds, training.trials_of(name, book.study)
    fits = folds * (trials + (trials == 0 or design.tunes_on_sample)) + 1
    with ending(run.child(name, "model")) as model_run, progress_bar(name, fits) as advance:

        def run_jobs(jobs: Sequence[FoldJob]) -> list[FoldResult | Exception]:
            outcomes = []
            for start in range(0, len(jobs), batch := 1 if runner.slots == 1 else len(jobs)):
                outcomes += runner.run_jobs(jobs[start : start + batch])
                advance(batch)
            return outcomes

        def on_trial(trial: Trial) -> None:
            log_trial(model_run, name, trial)
            advance(folds - trial.folds_run)

        model_run.tag("optuna_study", key := f"{name}-{search_hash(book.study, book.data_hash)[:20]}")
        return training.tune_model(
            design, name, seconds, run_jobs=run_jobs, at_once=runner.slots, kept_as=key, on_trial=on_trial
        )
