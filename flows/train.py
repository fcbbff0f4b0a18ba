"""The main job: validate, discretise, tune, simulate, report and register."""

from dataclasses import dataclass
from pathlib import Path

from qxflow.governance import Job
from qxflow.tasks import (
    concluding,
    fitting,
    job,
    output_folder,
    preparing,
    read_book,
    read_study,
    validate,
    write_model_card,
)
from qxflow.training import Findings, with_overrides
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
) -> TrainResult:
    """Tune mortality models on a study's lives, replay history with them, and register the best.

    Args:
        study: Path of the study file (YAML).
        data: A data file to use in place of the study's.
        models: The models to compare, such as cox, catboost and blend. By default, the study's.
        trials: Optuna trials for each model; 0 takes the default parameters. By default, the study's.
        out: Folder for report.html, summary.json and simulation.csv. By default, a new one under reports.
        scheduler: Address of a Dask scheduler whose workers fit the trials and folds.
    """
    stated = read_study(study, data)
    settled = with_overrides(stated, models, trials)
    folder = output_folder(out, "train", settled.name)
    book = read_book(settled, check=False)
    concluding.check_folder(folder)
    checked = preparing.review_data(book, validate(book))
    history = concluding.find_historical_classes(book)
    experience = preparing.build_pseudo_table(book)
    design = preparing.split_lives(book)
    asked = Job(study, stated.data.path if data else None, models, trials)
    tags = {"study_hash": study_hash(stated), **asked.tags()}

    with concluding.training_run(book) as run:
        candidates, failures = fitting.tune_models(book, design, run, scheduler)
        board = fitting.compare_models(book, design, candidates, failures)
        bundle, profile = concluding.make_bundle(book, design, board, history)
        replay = concluding.simulate_classes(book, history, board, experience)
        offers = concluding.try_bundle(bundle, book, design, board)
        findings = Findings(checked, experience, design, board, replay, profile, tuple(bundle.notes), offers)
        report = concluding.write_results(findings, folder)
        concluding.track_results(run, findings, report, folder)
        version = concluding.register_model(run, bundle, findings, report, folder, tags)
        write_model_card(version)
    alias = version.aliases[0] if version.aliases else None
    about = (version.name, version.version, alias, findings.best_model)
    return TrainResult(*about, folder, report.conclusion, version.hold_notice)
