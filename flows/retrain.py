"""Retraining: where data or study changed, train a challenger, pilot it and apply the gate."""

import logging
from dataclasses import dataclass
from pathlib import Path

from prefect import flow

from qxflow import registry
from qxflow.errors import InputError
from qxflow.flows.train import train
from qxflow.governance.due import Job, awaits_pilot, last_job, up_to_date
from qxflow.ledger import one_job
from qxflow.locks import exclusive
from qxflow.tasks import governing
from qxflow.tasks.loading import read_book, read_study
from qxflow.tasks.steps import output_folder, step

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RetrainResult:
    """`outcome` is 'skipped', 'first', 'promoted', 'passed', 'needs a person' or 'refused'."""

    name: str
    outcome: str
    conclusion: str
    folder: Path | None = None


@flow(name="retrain")
@one_job()
def retrain(
    study: str | None = None,
    data: str | None = None,
    models: list[str] | None = None,
    trials: int | None = None,
    force: bool = False,
    out: str | None = None,
) -> list[RetrainResult]:
    """Train a challenger unless nothing has changed, and compare it with the champion.

    Args:
        study: Path of the study file. By default, every registered model is retrained as it was last trained.
        data: A data file to use in place of the study's.
        models: The models to compare. By default, the study's.
        trials: Optuna trials for each model. By default, the study's.
        force: Train even if nothing has changed.
        out: Folder for the pilot's report, with the training run's in `training`.
    """
    if not study and (data or models or trials is not None or out):
        raise InputError("Data, models, trials and a folder go with one study", fix="Name the study.")
    jobs = [Job(study, data, models, trials)] if study else filter(None, map(last_job, registry.model_names()))
    return governing.for_each(jobs, lambda job: _retrain(job, force, out))


def _retrain(job: Job, force: bool, out: str | None) -> RetrainResult:
    study = read_study(job.study, job.data)
    with exclusive(f"the retraining of {study.name}", registry.tracking_uri()):
        challenger = None if force else step(up_to_date)(study, job)
        if challenger and not awaits_pilot(challenger):
            log.info("%s", skipped := f"Skipped: the data and the study are unchanged since {challenger}.")
            return RetrainResult(study.name, "skipped", skipped)
        folder = output_folder(out, "retrain", study.name)
        if challenger is None:
            trained = train(job.study, job.data, job.models, job.trials, str(folder / "training"))
            challenger = registry.resolve(f"{trained.name}/{trained.version}")
        if challenger.hold_notice and registry.find(study.name, registry.CHAMPION) is None:
            return RetrainResult(study.name, "refused", challenger.hold_notice, folder / "training")
        champion = registry.resolve(study.name)
        if champion.version == challenger.version:
            why = "the first version" if champion.version == 1 else "the first version that was not held back"
            return RetrainResult(study.name, "first", f"{champion} is {why}, and so the champion.", folder / "training")
        book = read_book(study)
        pilot = governing.pilot_challenger(champion, challenger, book)
        verdict = governing.judge_challenger(pilot, champion, challenger, book)
        promoted, conclusion = governing.act_on_verdict(
            pilot, verdict, champion, challenger, study.gate.auto_promote, folder
        )
    return RetrainResult(study.name, "promoted" if promoted else verdict.outcome, conclusion, folder)
