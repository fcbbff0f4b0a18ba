"""The main job: validate, discretise, tune, simulate, report and register."""

from dataclasses import dataclass
from pathlib import Path

from prefect.runtime import flow_run

from qxflow.expectations import validate
from qxflow.files import check_outputs
from qxflow.governance import Job
from qxflow.report import SIMULATION_TABLES, output_folder
from qxflow.tasks import as_task, job, publish_training, read_book, read_study, tune_models
from qxflow.tracking import register_trained, training_run
from qxflow.training import conclude, prepare, with_overrides
from qxflow.tuning import study_hash


@dataclass(frozen=True)
class TrainResult:
    """`hold_notice` says why the version was not made the champion, if it was held back."""

    name: str
    version: int
    alias: str | None
    model: str
    folder: Path
    conclusion: str
    hold_notice: str | None = None


@job
def train(
    study: str,
    data: str | None = None,
    models: list[str] | None = None,
    trials: int | None = None,
    out: str | None = None,
    scheduler: str | None = None,
    decrement: str | None = None,
    budget: int | None = None,
) -> TrainResult:
    """Tune mortality models on a study's lives, replay history with them, and register the best.

    Args:
        study: Path of the study file (YAML).
        data: A data file to use in place of the study's.
        models: The models to compare, such as cox, catboost and blend. By default, the study's.
        trials: Optuna trials for each model; 0 takes the default parameters. By default, the study's.
        out: Folder for report.html, summary.json and simulation.csv. By default, a new one under reports.
        scheduler: Address of a Dask scheduler whose workers fit the trials and folds.
        decrement: One of the study's decrements, such as lapse. Its model is registered as NAME-lapse.
        budget: In place of trials, the number that the leading models share. By default, the study's.
    """
    stated = read_study(study, data, decrement)
    settled = with_overrides(stated, models, trials, budget)
    folder = output_folder(out, "train", settled.name)
    book = read_book(settled, check=False)
    check_outputs(*(folder / f"{name}.csv" for name in SIMULATION_TABLES))  # before any time goes into fitting
    validation = as_task("validate", validate, book)
    prepared = prepare(book, validation.results, validation.warnings, as_task)
    again = Job(study, stated.data.path if data else None, models, trials, decrement=stated.data.subject, budget=budget)
    tags = {"study_hash": study_hash(stated), **again.tags()}

    with training_run(book, flow_run.id or "") as run:
        candidates, failures = tune_models(book, prepared.design, run, scheduler)
        trained = conclude(prepared, candidates, failures, as_task)
        outputs = publish_training(run, trained.findings, folder)
        version = as_task("register model", register_trained, run, trained, outputs, folder, tags)
    alias, best = next(iter(version.aliases), None), trained.findings.best_model
    return TrainResult(
        version.name, version.version, alias, best, folder, outputs.report.conclusion, version.hold_notice
    )
