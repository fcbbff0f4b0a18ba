"""How every flow is declared: its run is named, keeps a ledger of its inputs, and is known to be alive."""

import functools
import logging
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path, PurePath
from typing import ParamSpec, TypeVar

from prefect import Flow, flow
from prefect.runtime import flow_run

from qxflow.errors import InputError
from qxflow.ledger import one_job
from qxflow.records import as_running
from qxflow.study import read_yaml
from qxflow.tasks.notifications import notify

log = logging.getLogger(__name__)

P = ParamSpec("P")
R = TypeVar("R")
T = TypeVar("T")

_UNATTENDED = ("retrain", "monitor")


def run_name(kind: str, parameters: dict) -> str:
    """'train term', after the study or the model."""
    if path := parameters.get("study") or parameters.get("config"):
        with suppress(InputError, OSError, KeyError, TypeError):  # the flow tells what is wrong with the file
            return f"{kind} {read_yaml(Path(path))['name']}"
        return f"{kind} {PurePath(path).stem}"
    return f"{kind} {parameters.get('model') or PurePath(parameters.get('audit') or '').name or 'every model'}"


def job(function: Callable[P, R]) -> Flow[P, R]:
    kind = function.__name__

    @functools.wraps(function)
    def run(*arguments: P.args, **options: P.kwargs) -> R:
        with one_job(), as_running(flow_run.id or kind):
            try:
                return function(*arguments, **options)
            except Exception as error:
                if kind in _UNATTENDED:
                    notify(f"{run_name(kind, flow_run.parameters)} failed", f"{error}\n{flow_run.ui_url or ''}".strip())
                raise

    return flow(name=kind, flow_run_name=lambda: run_name(kind, flow_run.parameters))(run)


def for_each(items: Iterable[T], work: Callable[[T], R]) -> list[R]:
    """Do the work for every item, so that one model's fault does not stop a schedule's others; then raise the first."""
    results, errors = [], []
    for item in items:
        try:
            results.append(work(item))
        except Exception as error:
            errors.append(error)
    for later in errors[1:]:
        log.warning("%s", later)
    if errors:
        raise errors[0]
    return results
