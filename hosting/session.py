"""A command's Prefect server: whichever there is, or else a temporary one."""

import logging
import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import takewhile
from typing import TypeVar

from qxflow.errors import InputError
from qxflow.hosting import servers
from qxflow.locks import exclusive
from qxflow.records import up_is_running

log = logging.getLogger(__name__)

T = TypeVar("T")

_RECORDING_SECONDS = 5


@contextmanager
def with_a_server(
    prepare: Callable[[], T], check: Callable[[], object] = lambda: None, meanwhile: Iterable[Callable[[], object]] = ()
) -> Iterator[T]:
    """Gives what `prepare` returns. That may import Prefect, and is called while the server starts.

    The server is loaded during `check`, but touches no database unless that passes. As much is done of `meanwhile` as
    fits in the rest of the wait.
    """
    servers.configure_prefect()
    # The command reports errors itself, and Prefect's traceback of a bad input file would only bury the message.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    if address := _running_server():
        check()
        os.environ["PREFECT_API_URL"] = address
        yield prepare()
        return
    port = servers.claim_port() or 0
    with servers.prefect_server(port, temporary=True) as server, ExitStack() as stack:
        check()
        log.info("Starting a temporary Prefect server (with `qxflow up` running, commands start sooner)")
        os.environ["PREFECT_API_URL"] = address = servers.api_address(port)
        # Two servers that start at once would both try to create the database.
        with exclusive("the start of Prefect"):
            server.let_go()
            prepared = prepare()
            for work in takewhile(lambda _: not servers.is_healthy(address), meanwhile):
                with suppress(Exception):  # the flow does the same, and tells of any fault
                    work()
            server.wait_until_healthy(address)
        stack.callback(_let_prefect_finish)
        yield prepared


def _running_server() -> str | None:
    if stated := os.environ.get("PREFECT_API_URL", "").rstrip("/"):
        # A server that wants credentials is left for Prefect's own client to reach.
        guarded = os.environ.get("PREFECT_API_KEY") or os.environ.get("PREFECT_API_AUTH_STRING")
        if not guarded and not servers.is_healthy(stated):
            raise InputError(f"No Prefect server answers at PREFECT_API_URL ({stated})", fix="Start it, or unset that.")
        return stated
    # One that was killed, or a copy of its home, leaves an address at which another home may answer.
    left = servers.address_file()
    address = left.read_text(encoding="utf-8") if left.exists() and up_is_running() else None
    return address if address and servers.is_healthy(address) else None


def _let_prefect_finish() -> None:
    """Send the logs and task states that are still queued, so that the UI later shows the whole run."""
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import TaskRunFilter, TaskRunFilterStartTime
    from prefect.client.schemas.sorting import TaskRunSort
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all()
    APILogWorker.drain_all()
    # The server writes task states in batches, a moment after it has taken them.
    deadline, seen = time.monotonic() + _RECORDING_SECONDS, None
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            time.sleep(0.6)
            started = TaskRunFilter(start_time=TaskRunFilterStartTime(is_null_=False))
            latest = client.read_task_runs(task_run_filter=started, sort=TaskRunSort.EXPECTED_START_TIME_DESC, limit=1)
            states = [(run.id, run.state_type) for run in latest]
            if states == seen and all(run.end_time for run in latest):
                return
            seen = states
