"""Running the service, in this process or in several that share its port and its log."""

import logging
import multiprocessing
import signal
import socket
import sys
import threading
import time
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from types import FrameType

import uvicorn
from fastapi import FastAPI
from threadpoolctl import threadpool_limits

from qxflow.errors import InputError
from qxflow.memory import set_up_allocators
from qxflow.service import access
from qxflow.service.app import create_app

log = logging.getLogger(__name__)

_SECONDS_TO_REPLACE = 1.0


def serve(model: str, host: str, port: int, token: str | None, workers: int = 1) -> None:
    """Run the service until it is interrupted."""
    if (token or not access.is_loopback(host)) and len(token or "") < access.SHORTEST_TOKEN:
        fix = f"Set QXFLOW_TOKEN to a secret of {access.SHORTEST_TOKEN} characters or more."
        raise InputError("The token is too short" if token else f"Serving on {host} needs a token", fix=fix)
    app = create_app(model, token)  # with several workers, to tell any fault once, and to make the log
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(
            f"Port {port} on {host} cannot be used ({error.strerror})", fix="Choose another: --port N."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    log.info("Serving %s at http://%s:%d", model, f"[{host}]" if ":" in host else host, port)
    with listener:
        if workers > 1:
            del app
            return _keep_going(workers, model, token, listener)
        with threadpool_limits(1):
            return uvicorn.Server(_settings(app)).run([listener])


def _settings(app: FastAPI) -> uvicorn.Config:
    return uvicorn.Config(app, log_level="warning", access_log=False, timeout_keep_alive=75)


class _Worker(uvicorn.Server):
    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Ctrl-C reaches the parent too. uvicorn would take both for a second one, and drop its requests."""
        if sig != signal.SIGINT:
            super().handle_exit(sig, frame)


def _work(model: str, token: str | None, listener: socket.socket, parent: Connection) -> None:
    """A worker finishes its requests and stops once its `parent` closes their pipe, or dies."""
    logging.basicConfig(format="%(message)s")
    logging.getLogger("qxflow").setLevel(logging.INFO)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    set_up_allocators()
    server = _Worker(_settings(create_app(model, token)))

    def follow() -> None:
        wait([parent])
        server.should_exit = True

    with threadpool_limits(1):
        threading.Thread(target=follow, daemon=True).start()
        server.run([listener])


def _keep_going(workers: int, model: str, token: str | None, listener: socket.socket) -> None:
    """Replace any worker that stops."""
    context, running = multiprocessing.get_context("spawn"), dict[BaseProcess, Connection]()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    try:
        while True:
            while len(running) < workers:
                theirs, ours = context.Pipe(duplex=False)
                (worker := context.Process(target=_work, args=(model, token, listener, theirs))).start()
                running[worker] = ours
                theirs.close()
            ended = wait([one.sentinel for one in running])
            for one in [one for one in running if one.sentinel in ended]:
                one.join()
                running.pop(one).close()
                log.warning("A worker stopped with status %s, and is replaced", one.exitcode)
            time.sleep(_SECONDS_TO_REPLACE)
    finally:
        for pipe in running.values():
            pipe.close()
        for one in running:
            one.join()
