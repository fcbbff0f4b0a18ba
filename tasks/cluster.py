"""Running fold fits: here, side by side, or on the workers of a Dask cluster."""

import contextvars
import functools
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from qxflow.data import Book, load_book
from qxflow.errors import InputError
from qxflow.study import Study
from qxflow.tasks.steps import step
from qxflow.training import in_this_process, outcome_of
from qxflow.tuning import HOLDOUT, Design, FoldFitter, FoldJob, FoldResult, RunJobs, design_for

_CONNECT_SECONDS, _FIRST_WORKER_SECONDS = 15, 120


def _run_name(parameters: dict[str, Any]) -> str:
    job = parameters["job"]
    return f"{job.model} final fit" if job.fold == HOLDOUT else f"{job.model} fold {job.fold + 1}"


@dataclass(frozen=True)
class Runner:
    """`slots` is the number of jobs that it should be given at once."""

    run_jobs: RunJobs
    slots: int


@step(name="fit fold", task_run_name=_run_name)
def fit_fold_here(fitter: FoldFitter, job: FoldJob) -> FoldResult:
    return fitter(job)


@step(name="fit fold", task_run_name=_run_name)
def fit_fold_on_worker(study_json: str, data_hash: str, job: FoldJob) -> FoldResult:
    return _fitter_on_worker(study_json, data_hash)(job)


@functools.lru_cache(maxsize=1)
def _fitter_on_worker(study_json: str, data_hash: str) -> FoldFitter:
    book = load_book(Study.model_validate_json(study_json))
    if book.data_hash != data_hash:
        fix = "Give every worker the same file at this path, and leave it unchanged during the run."
        raise InputError("a worker read other data than the run did", file=book.source, fix=fix)
    return FoldFitter(design_for(book))


@contextmanager
def fold_runner(book: Book, design: Design, scheduler: str | None, count: Callable[[int], None]) -> Iterator[Runner]:
    """A runner on the Dask `scheduler`, on the one at `QXFLOW_DASK_SCHEDULER`, or else in this process.

    It calls `count` with 1 as each fit ends.
    """

    def counted(result: Callable[[], FoldResult]) -> FoldResult:
        try:
            return result()
        finally:
            count(1)

    address = scheduler or os.environ.get("QXFLOW_DASK_SCHEDULER")
    if not address:
        fitter = FoldFitter(design)
        # One slot whatever the cores, so that every machine runs the same trials.
        yield Runner(in_this_process(design, lambda job: counted(lambda: fit_fold_here(fitter, job))), 1)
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
            return [outcome_of(functools.partial(counted, future.result)) for future in futures]

        yield Runner(run_jobs, sum(dask.client.nthreads().values()))
