"""A training run in MLflow: a child for each model and trial, and at its end a registered version."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import yaml

from qxflow import registry
from qxflow.data import Book
from qxflow.locks import exclusive
from qxflow.registry import Run, Version, ending, start_run
from qxflow.report import Outputs, as_registered, matrices_in_markdown, plain_markdown
from qxflow.tracking.cards import write_model_card
from qxflow.tracking.outputs import log_outputs
from qxflow.training import Findings, Trained, hold_reason
from qxflow.tuning import Trial, digest, study_hash

log = logging.getLogger(__name__)


@contextmanager
def training_run(book: Book, flow_run: str = "") -> Iterator[Run]:
    """The parent run. The same job after a crash takes it up again; the same job at the same time waits."""
    study = book.study
    key = digest(study_hash(study), book.data_hash)[:24]
    with (
        exclusive(f"the same job on {study.name} ({key})", registry.tracking_uri()),
        ending(start_run("train", study.name, key, flow_run=flow_run)) as run,
    ):
        about = {"study": study.name, "data_hash": book.data_hash, "models": ",".join(study.models or ())}
        run.log({**about, "seed": study.seed, **study.tuning.model_dump()})
        run.tag("data_hash", book.data_hash)
        run.log_data(book, "training")
        run.attach_text(yaml.safe_dump(study.model_dump(mode="json", by_alias=True), sort_keys=False), "study.yaml")
        yield run


def log_trial(model_run: Run, trial: Trial) -> None:
    run = model_run.child(f"{trial.model} trial {trial.number}", "trial")
    run.log(trial.parameters, {"log_likelihood": trial.score, "folds_run": trial.folds_run})
    run.tag("state", trial.state)
    if trial.error:
        run.tag("error", trial.error)
    run.end("FAILED" if trial.error else "FINISHED")


def log_training(run: Run, findings: Findings, outputs: Outputs, files: Iterable[Path]) -> None:
    for name, figures in outputs.documents["summary"]["models"].items():
        in_sample = {f"train_{key}": value for key, value in figures["train"].items()}
        run.child(name, "model").log({"model": name, **figures["parameters"]}, figures | in_sample)
    log_outputs(run, outputs, files)
    run.tag("best_model", findings.best_model)
    winner = f"**{findings.best_model} won.** {run.report_link()}"
    run.describe(winner, plain_markdown(outputs.report.conclusion), *matrices_in_markdown(findings))


def register_trained(run: Run, trained: Trained, outputs: Outputs, folder: Path, tags: Mapping[str, str]) -> Version:
    """The report and the summary in `folder` are written again, to name the version."""
    tags = {**tags, "model": trained.findings.best_model}
    version = registry.register(trained.bundle, run_id=run.id, tags=tags, held_back=hold_reason(trained.findings))
    log.info("Registered %s version %d as %s", version.name, version.version, ", ".join(version.aliases))
    for path in replace(as_registered(outputs, version), tables={}, files={}).write(folder):
        registry.attach(version, path)
    write_model_card(version)
    return version
