"""Starting and stopping the servers that flows need, on loopback. Nothing here imports Prefect."""

import os
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from types import TracebackType

from qxflow.environment import home, sqlite_url, state_folder
from qxflow.hosting.tethered import GRACE_SECONDS

LOOPBACK = "127.0.0.1"
_START_SECONDS = 600
_LARGEST_LOG = 20 * 2**20
_DATABASE_SETTINGS = {
    f"PREFECT_{part}_DATABASE_{key}" for part in ("API", "SERVER") for key in ("CONNECTION_URL", "DRIVER")
}


class Server:
    """A Python module run in the background, with its output in `<home>/.qxflow/logs`."""

    def __init__(self, name: str, *words: object, env: Mapping[str, str] | None = None) -> None:
        self.name = name
        self.log = state_folder("logs") / f"{name.lower().replace(' ', '-')}.log"
        if self.log.exists() and self.log.stat().st_size > _LARGEST_LOG:
            self.log.replace(self.log.with_suffix(".old"))
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                # -P keeps a user's own prefect.py or mlflow.py from shadowing the package.
                [sys.executable, "-P", "-m", "qxflow.hosting.tethered", *map(str, words)],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                cwd=home(),
                env={**os.environ, "PYTHONUTF8": "1", **(env or {})},
                start_new_session=True,  # Ctrl-C goes to qxflow alone, which stops the servers in order
            )

    def __enter__(self) -> "Server":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self.process.stdin:
            self.process.stdin.close()
        try:
            self.process.wait(GRACE_SECONDS + 5)
        except subprocess.TimeoutExpired:
            self.process.kill()

    def let_go(self) -> None:
        """Start one that is held."""
        assert self.process.stdin
        with suppress(OSError):  # `check` tells why it has stopped
            os.write(self.process.stdin.fileno(), b"\n")

    def check(self) -> None:
        if self.process.poll() is not None:
            last = "\n".join(self.log.read_text(encoding="utf-8", errors="replace").splitlines()[-8:])
            raise ChildProcessError(f"The {self.name} stopped. The end of {self.log}:\n{last}")

    def wait_until_healthy(self, address: str) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not is_healthy(address):
            self.check()
            if time.monotonic() > deadline:
                raise TimeoutError(f"The {self.name} did not answer at {address}. See {self.log}.")
            time.sleep(0.1)


def is_healthy(address: str) -> bool:
    """Whether the Prefect API or MLflow server at `address` answers."""
    proxies: dict[str, str] | None = {} if f"//{LOOPBACK}:" in address else None
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler(proxies)).open(f"{address}/health", timeout=10):
            return True
    except OSError:
        return False


def claim_port(port: int = 0) -> int | None:
    """`port` if it is free on loopback, or else None. Port 0 stands for any free port."""
    with socket.socket() as probe:
        if os.name != "nt":  # there the option would allow binding a port that is in use
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, port))
        except OSError:
            return None
        return probe.getsockname()[1]


def address_file() -> Path:
    """Where a running `qxflow up` leaves its Prefect API address, for other commands in the same home."""
    return state_folder() / "prefect-api-url"


def configure_prefect() -> None:
    """Settings that Prefect reads as it is imported."""
    os.environ["QXFLOW_HOME"] = str(home())
    for name, value in {
        "PREFECT_HOME": str(state_folder("prefect")),
        "PREFECT_LOGGING_EXTRA_LOGGERS": "qxflow",
        "PREFECT_LOGGING_TO_API_WHEN_MISSING_FLOW": "ignore",
        "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
    }.items():
        os.environ.setdefault(name, value)
    own = state_folder("prefect")
    if Path(os.environ["PREFECT_HOME"]) == own and {"%", "?"} & {*str(own)} and not _DATABASE_SETTINGS & {*os.environ}:
        os.environ["PREFECT_SERVER_DATABASE_CONNECTION_URL"] = sqlite_url(own / "prefect.db", "sqlite+aiosqlite")
    for name in ("no_proxy", "NO_PROXY"):
        os.environ[name] = ",".join(filter(None, [os.environ.get(name), LOOPBACK]))


def prefect_server(port: int, *, temporary: bool) -> Server:
    """Start a Prefect server. A temporary one has no UI, schedules nothing, and waits to be let go."""
    env = {
        # Prefect's default lets any web page that the user has open call the API, and so run code.
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"http://{LOOPBACK}:{port},http://localhost:{port}",
        "PREFECT_API_URL": api_address(port),
        "PREFECT__SERVER_FINAL": "1",
    }
    if temporary:
        env |= {
            "PREFECT__SERVER_EPHEMERAL": "1",
            "PREFECT_UI_ENABLED": "0",
            "PREFECT_API_BLOCKS_REGISTER_ON_START": "0",
        }
    else:
        env |= {"PREFECT_UI_STATIC_DIRECTORY": str(state_folder("prefect-ui"))}
    words = ["uvicorn", "--factory", "prefect.server.api.server:create_app", "--host", LOOPBACK, "--port", port]
    words = ["--held", "prefect.server.api.server", *words] if temporary else words
    return Server("Prefect server", *words, "--log-level", "warning", "--timeout-graceful-shutdown", 3, env=env)


def api_address(port: int) -> str:
    return f"http://{LOOPBACK}:{port}/api"
