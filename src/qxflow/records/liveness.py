"""What is alive. A process holds a lock while it works, and the system frees that however the process ends."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from qxflow.environment import home, state_folder
from qxflow.errors import InputError

_PROBE_SECONDS = 2


def _is_held(path: Path) -> bool:
    try:
        with FileLock(path, timeout=0.2):  # another who asks the same holds it for a moment
            return False
    except Timeout:
        return True


def _up_lock() -> Path:
    return state_folder("locks") / "up.lock"


def up_is_running() -> bool:
    return _is_held(_up_lock())


@contextmanager
def as_the_only_up() -> Iterator[None]:
    lock = FileLock(_up_lock())
    try:
        lock.acquire(timeout=_PROBE_SECONDS)
    except Timeout:
        raise InputError(f"`qxflow up` is already running in {home()}", fix="Use that one, or stop it.") from None
    try:
        yield
    finally:
        lock.release()


def _files(run_id: str) -> tuple[Path, Path]:
    return state_folder("running") / f"{run_id}.begun", state_folder("running") / f"{run_id}.lock"


@contextmanager
def as_running(run_id: str) -> Iterator[None]:
    """Mark a flow run as alive. The mark is left behind if the run is stopped from outside."""
    begun, lock = _files(run_id)
    held = FileLock(lock)
    held.acquire()
    begun.touch()
    stopped = False
    try:
        yield
    except BaseException as error:
        stopped = not isinstance(error, Exception)
        raise
    finally:
        if not stopped:
            begun.unlink()
        held.release()
        if not stopped:
            forget(run_id)


def is_running(run_id: str) -> bool:
    begun, lock = _files(run_id)
    return begun.exists() and _is_held(lock)


def dead_runs() -> list[str]:
    """The flow runs that began in this home, and whose processes ended before they did."""
    return [
        path.stem for path in state_folder("running").glob("*.begun") if not is_running(path.stem) and path.exists()
    ]


def forget(run_id: str) -> None:
    for path in _files(run_id):
        path.unlink(missing_ok=True)
