"""Running fold fits: here, one after another, or on the workers of a Dask cluster."""

import contextvars
import functools
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from qxflow.data import Book, load_book
from qxflow.errors import InputError
from qxflow.study import Study
from qxflow.tasks.steps import step
from qxflow.training import each_outcome
from qxflow.tuning import Design, FoldJob, FoldResult, RunJobs, design_for, fit_fold

_CONNECT_SECONDS, _FIRST_WORKER_SECONDS = 15, 120


def _run_name(parameters: dict[str, Any]) -> str:
    return f"{parameters['job'].model} fold {parameters['job'].fold + 1}"


@dataclass(frozen=True)
class Runner:
    """`slots` is the number of jobs that can run at once."""

    run_jobs: RunJobs
    slots: int


@step(name="fit fold", task_run_name=_run_name)
def fit_fold_here(design: Design, job: FoldJob) -> FoldResult:
    return fit_fold(design, job)


@step(name="fit fold", task_run_name=_run_name)
def fit_fold_on_worker(study_json: str, data_hash: str, job: FoldJob) -> FoldResult:
    return fit_fold(_design_on_worker(study_json, data_hash), job)


@functools.lru_cache(maxsize=1)
def _design_on_worker(study_json: str, data_hash: str) -> Design:
    book = load_book(Study.model_validate_json(study_json))
    if book.data_hash != data_hash:
        fix = "Give every worker the same file at this path, and leave it unchanged during the run."
        raise InputError("a worker read other data than the run did", file=book.source, fix=fix)
    return design_for(book)


@contextmanager
def fold_runner(book: Book, design: Design, scheduler: str | None) -> Iterator[Runner]:
    """A runner on the Dask `scheduler`, on the one at `QXFLOW_DASK_SCHEDULER`, or else in this process."""
    address = scheduler or os.environ.get("QXFLOW_DASK_SCHEDULER")
    if not address:
        yield Runner(lambda jobs: each_outcome(functools.partial(fit_fold_here, design, job) for job in jobs), 1)
        return
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError("A Dask cluster needs prefect-dask", fix="Install qxflow with its `cluster` extra.") from None

    shared = {"study_json": book.study.model_dump_json(by_alias=True), "data_hash": book.data_hash}
    with DaskTaskRunner(address=address, client_kwargs={"timeout": _CONNECT_SECONDS}) as dask:
        try:
            dask.client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask cluster is ready at {address} ({error})", fix="Start it, or correct that."
            ) from None

        # Prefect sends workers the calling task's parameters, which hold the whole book; the flow's are only paths.
        of_the_flow = contextvars.copy_context()

        def run_jobs(jobs: Sequence[FoldJob]) -> list[FoldResult | Exception]:
            futures = [of_the_flow.run(dask.submit, fit_fold_on_worker, {**shared, "job": job}) for job in jobs]
            return each_outcome(future.result for future in futures)

        yield Runner(run_jobs, sum(dask.client.nthreads().values()))
