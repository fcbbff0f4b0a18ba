"""Runs a module as a server that cannot outlive its parent: `python -m qxflow.hosting.tethered MODULE ARGUMENT...`.

The parent holds this process's standard input open. When it closes it, or dies, the server and all below it stop.
With `--held LIBRARY` before the module, it imports that library, and goes on only once the parent has written a byte.
"""

import contextlib
import importlib
import os
import runpy
import signal
import sys
import threading
import time

import psutil

from qxflow.memory import set_up_allocators

GRACE_SECONDS = 8


def _stop_when_released(tether: int, told: threading.Event) -> None:
    while os.read(tether, 1024):
        told.set()
    children = psutil.Process().children(recursive=True)
    for child in children:
        with contextlib.suppress(psutil.Error):
            child.terminate()
    began = time.monotonic()
    for child in psutil.wait_procs(children, timeout=GRACE_SECONDS / 2)[1]:
        with contextlib.suppress(psutil.Error):
            child.kill()
    signal.raise_signal(signal.SIGTERM)
    time.sleep(GRACE_SECONDS - (time.monotonic() - began))
    os._exit(0)  # a Prefect worker can survive SIGTERM


def main() -> None:
    set_up_allocators()
    tether, told = os.dup(0), threading.Event()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_stop_when_released, args=[tether, told], daemon=True).start()
    sys.argv = sys.argv[1:]
    if sys.argv[0] == "--held":
        importlib.import_module(sys.argv[1])
        told.wait()
        sys.argv = sys.argv[2:]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    main()
