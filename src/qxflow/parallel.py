"""Keeping the cores busy with threads. The boosters, the compiled loops and most of numpy release the GIL."""

import contextvars
import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from qxflow.environment import thread_share, threads

T = TypeVar("T")

_ROWS_AT_ONCE = 2_000_000
_lock, _limited, _holders = threading.Lock(), ExitStack(), 0


@functools.cache
def _libraries() -> Any:
    """Found once: the search holds the loader's lock, and could deadlock with another thread's import."""
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """On matrices as narrow as ours, numpy's and scipy's pools lose more time to each other than they save.

    The limit is the whole process's, so it ends when the last thread leaves this block.
    """
    global _holders
    with _lock:
        if not _holders:
            _limited.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limited.close()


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
        with one_blas_thread():
            futures = [pool.submit(contextvars.copy_context().run, run, job) for job in jobs]
            return [future.result() for future in futures]
    finally:
        pool.shutdown(cancel_futures=True)
