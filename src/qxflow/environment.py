"""What qxflow takes from the environment: where state lives, how many threads to use, and no telemetry."""

import os
from contextvars import ContextVar
from pathlib import Path

_NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "GX_ANALYTICS_ENABLED": "false",
}
_ROWS_FOR_THREADS = 15_000

thread_share = ContextVar("thread_share", default=0)
"""The threads left to a job that runs beside others."""


def keep_data_local() -> None:
    """Turn off the dependencies' telemetry, unless the user has set it. They read these as they are imported."""
    for name, value in _NO_TELEMETRY.items():
        os.environ.setdefault(name, value)


def share_cores() -> None:
    """By default OpenMP's idle threads spin for long, which slows two runs on one machine many times over."""
    if "OMP_WAIT_POLICY" not in os.environ:
        os.environ.setdefault("GOMP_SPINCOUNT", "3000")


def home() -> Path:
    """The folder that holds `mlruns/` and all other state: `QXFLOW_HOME`, or else the current folder."""
    return Path(os.environ.get("QXFLOW_HOME") or ".").expanduser().resolve()


def state_folder(*parts: str) -> Path:
    """A folder for qxflow's own state under `<home>/.qxflow`, created if need be."""
    folder = home().joinpath(".qxflow", *parts)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def sqlite_url(database: Path, driver: str = "sqlite") -> str:
    """SQLAlchemy's URL for a file. In a path it would decode `%`, and take `?` for the start of options."""
    return f"{driver}:///{database.as_posix().replace('%', '%25').replace('?', '%3F')}"


def threads_for(rows: int) -> int:
    """Threads for a job of this size. A small one loses more time to waking them than they save."""
    return threads() if rows >= _ROWS_FOR_THREADS else 1


def threads() -> int:
    """Threads that one fit may use: `QXFLOW_THREADS`, `OMP_NUM_THREADS`, or else the cores open to this process."""
    if share := thread_share.get():
        return share
    for name in ("QXFLOW_THREADS", "OMP_NUM_THREADS"):
        stated = os.environ.get(name, "")
        if stated.isdigit() and int(stated) > 0:
            return int(stated)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
