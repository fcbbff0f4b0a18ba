"""Retraining: where data or study changed, train a challenger, pilot it and apply the gate."""

import logging
from dataclasses import dataclass
from pathlib import Path

from qxflow import registry
from qxflow.errors import InputError
from qxflow.flows.accelerate import accelerate
from qxflow.flows.train import train
from qxflow.governance import Job, awaits_pilot, is_accelerated, last_job, up_to_date, without_a_rival
from qxflow.locks import exclusive
from qxflow.report import output_folder
from qxflow.study import Study
from qxflow.tasks import (
    act_on_verdict,
    failure_recorded,
    for_each,
    job,
    judge_challenger,
    pilot_challenger,
    read_book,
    read_study_of,
    record_retrain,
    step,
)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RetrainResult:
    """`outcome` is 'skipped', 'first', 'promoted', 'passed', 'needs a person' or 'refused'."""

    name: str
    outcome: str
    conclusion: str
    folder: Path | None = None


@job
def retrain(
    study: str | None = None,
    data: str | None = None,
    models: list[str] | None = None,
    trials: int | None = None,
    force: bool = False,
    out: str | None = None,
    decrement: str | None = None,
    budget: int | None = None,
) -> list[RetrainResult]:
    """Train a challenger unless nothing has changed, and compare it with the champion.

    Args:
        study: Path of the study file. By default, every registered model is retrained as it was last trained.
        data: A data file to use in place of the study's.
        models: The models to compare. By default, the study's.
        trials: Optuna trials for each model. By default, the study's.
        force: Train even if nothing has changed.
        out: Folder for the pilot's report, with the training run's in `training`.
        decrement: One of the study's decrements, such as lapse, whose model is retrained.
        budget: In place of trials, the number that the leading models share. By default, the study's.
    """
    if not study and (data or models or trials is not None or budget is not None or out or decrement):
        raise InputError("Data, models, trials, a decrement and a folder go with one study", fix="Name the study.")
    jobs = (
        [Job(study, data, models, trials, decrement=decrement, budget=budget)]
        if study
        else filter(None, map(last_job, registry.model_names()))
    )
    return for_each(jobs, lambda asked: _recorded(asked, force, out))


def _recorded(asked: Job, force: bool, out: str | None) -> RetrainResult:
    with failure_recorded(asked.name):
        study = read_study_of(asked)
    name = asked.name or study.name
    with exclusive(f"the retraining of {study.name}", registry.tracking_uri()), failure_recorded(name):
        record_retrain(name, "running")
        result = _retrain(study, asked, force, out)
        record_retrain(name, result.outcome, result.conclusion, result.folder)
    return result


def _retrain(study: Study, asked: Job, force: bool, out: str | None) -> RetrainResult:
    challenger = None if force else step(up_to_date)(study, asked)
    if challenger and not awaits_pilot(challenger, study.gate.auto_promote):
        log.info("%s", skipped := f"Skipped: the data and the study are unchanged since {challenger}.")
        return RetrainResult(study.name, "skipped", skipped)
    folder = output_folder(out, "retrain", study.name)
    if (
        challenger is None
        and is_accelerated(study)
        and not asked.models
        and asked.trials is None
        and asked.budget is None
    ):
        built = accelerate(asked.study, asked.data, asked.share, out=str(folder / "training"))
        challenger = registry.resolve(str(built.version))
    elif challenger is None:
        into = str(folder / "training")
        trained = train(asked.study, asked.data, asked.models, asked.trials, into, None, asked.decrement, asked.budget)
        challenger = registry.resolve(f"{trained.name}/{trained.version}")
    champion = registry.find(study.name, registry.CHAMPION)
    if champion is None or champion.version == challenger.version:
        return RetrainResult(study.name, *without_a_rival(challenger), folder / "training")
    book = read_book(study)
    pilot = pilot_challenger(champion, challenger, book)
    verdict = judge_challenger(pilot, champion, challenger, book)
    promoted, conclusion = act_on_verdict(pilot, verdict, champion, challenger, study.gate.auto_promote, folder)
    return RetrainResult(study.name, "promoted" if promoted else verdict.outcome, conclusion, folder)
