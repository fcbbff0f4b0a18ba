"""Runs a module as a server that cannot outlive its parent: `python -m qxflow.hosting.tethered MODULE ARGUMENT...`.

The parent holds this process's standard input open. When it closes it, or dies, the server and all below it stop.
"""

import contextlib
import os
import runpy
import signal
import sys
import threading
import time

import psutil

GRACE_SECONDS = 8


def _stop_when_released(tether: int) -> None:
    while os.read(tether, 1024):
        pass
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
    tether = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_stop_when_released, args=[tether], daemon=True).start()
    sys.argv = sys.argv[1:]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    main()
