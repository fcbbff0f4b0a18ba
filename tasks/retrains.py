"""Recording how a retrain goes, for `qxflow status`, and telling a person of a challenger that is left to them."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from prefect.runtime import flow_run

from qxflow.errors import InputError
from qxflow.governance import Job
from qxflow.records import LastRetrain
from qxflow.study import Study
from qxflow.tasks.inputs import read_study
from qxflow.tasks.notifications import notify

_LEFT_TO_A_PERSON = {
    "passed": "waits for promotion",
    "needs a person": "waits for a decision",
    "refused": "was refused",
}


def read_study_of(asked: Job) -> Study:
    if asked.name and not Path(asked.study).exists():
        fix = "Put it back, or run `qxflow retrain STUDY` once with its new place."
        raise InputError(f"the study of {asked.name} is no longer here", file=asked.study, fix=fix)
    return read_study(asked.study, asked.data, asked.decrement)


def record_retrain(name: str, outcome: str, conclusion: str = "", folder: Path | None = None) -> None:
    LastRetrain(name=name, outcome=outcome, conclusion=conclusion, run_id=flow_run.id or "").save()
    if outcome in _LEFT_TO_A_PERSON:
        notify(f"the challenger of {name} {_LEFT_TO_A_PERSON[outcome]}", f"{conclusion}\nReport: {folder}/report.html")


@contextmanager
def failure_recorded(name: str | None) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if name:
            record_retrain(name, "failed", str(error) or type(error).__name__)
        raise
