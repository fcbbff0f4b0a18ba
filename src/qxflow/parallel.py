"""Keeping the cores busy with threads. The boosters, the compiled loops and most of numpy release the GIL."""

import contextvars
import functools
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any, TypeVar

from qxflow.environment import thread_share, threads

T = TypeVar("T")

_ROWS_AT_ONCE = 2_000_000


class _Shared:
    """A setting of the whole process, in force from when one thread enters until the last has left."""

    def __init__(self, setting: Callable[[], AbstractContextManager]) -> None:
        self._setting, self._lock, self._entered, self._holders = setting, threading.Lock(), ExitStack(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._entered.enter_context(self._setting())
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._entered.close()


@functools.cache
def _libraries() -> Any:
    """Found once: the search holds the loader's lock, and could deadlock with another thread's import."""
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


# On matrices as narrow as ours, numpy's and scipy's pools lose more time to each other than they save.
_one_blas_thread = _Shared(lambda: _libraries().limit(limits=1, user_api="blas"))
no_warnings = _Shared(lambda: warnings.catch_warnings(action="ignore"))
"""In place of `catch_warnings`, which two threads at once can leave in force for good."""


@contextmanager
def own_threads(most: int | None) -> Iterator[None]:
    """In this block only `side_by_side` starts threads for numpy's work, and no more than `most` if that is given."""
    before = thread_share.set(most or threads())
    try:
        with _one_blas_thread:
            yield
    finally:
        thread_share.reset(before)


def at_once(rows: int) -> int:
    """How many jobs that each copy so many rows may run side by side, for memory's sake."""
    return max(_ROWS_AT_ONCE // max(rows, 1), 1)


def side_by_side(jobs: Sequence[Callable[[], T]], most: int | None = None) -> list[T]:
    """The results of the jobs, of which up to `most` run at once. Each gets its share of the caller's threads."""
    cores = threads() if len(jobs) > 1 else 1
    workers = min(len(jobs), cores, most or cores)
    if workers <= 1:
        return [job() for job in jobs]

    def run(job: Callable[[], T]) -> T:
        thread_share.set(cores // workers)
        return job()

    pool = ThreadPoolExecutor(workers)
    try:
        with _one_blas_thread:
            futures = [pool.submit(contextvars.copy_context().run, run, job) for job in jobs]
            return [future.result() for future in futures]
    finally:
        pool.shutdown(cancel_futures=True)
