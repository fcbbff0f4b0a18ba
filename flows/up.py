"""The local platform: a Prefect server, a worker, the deployments and the MLflow UI."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlparse

import yaml
from filelock import FileLock, Timeout

from qxflow.environment import home, state_folder
from qxflow.errors import InputError
from qxflow.flows import servers
from qxflow.flows.servers import LOOPBACK, Server
from qxflow.locks import exclusive
from qxflow.registry import store
from qxflow.study.section import read_yaml

POOL = "qxflow"


@dataclass(frozen=True)
class Platform:
    prefect_address: str
    mlflow_address: str
    deployments: list[str]
    running: list[Server]

    def watch(self) -> None:
        """Return never: raise when one of the servers stops."""
        while True:
            for server in self.running:
                server.check()
            time.sleep(1)


@contextmanager
def platform(prefect_port: int, mlflow_port: int, crons: Mapping[str, str], study: str | None) -> Iterator[Platform]:
    """Start everything that the environment does not already provide, and stop it all on leaving.

    `crons` replaces the schedule of the deployments that it names. `study` is the study that the forms start with.
    """
    servers.configure_prefect()
    api = os.environ.get("PREFECT_API_URL", "").rstrip("/")
    own_prefect = not api or not servers.is_healthy(api)
    own_mlflow = not store.tracking_uri().startswith("http")
    if api and own_prefect:
        prefect_port = _port_to_serve(api)
    if own_prefect:
        _require_free(prefect_port, "--prefect-port")
        os.environ["PREFECT_API_URL"] = api = servers.api_address(prefect_port)
    if own_mlflow:
        _require_free(mlflow_port, "--mlflow-port", taken=prefect_port if own_prefect else None)
    mlflow_address = f"http://{LOOPBACK}:{mlflow_port}" if own_mlflow else store.tracking_uri()

    running: list[Server] = []
    with ExitStack() as stack:
        stack.enter_context(_only_one_in_this_home())
        with exclusive("the start of Prefect"):
            if own_prefect:
                running.append(prefect := stack.enter_context(servers.prefect_server(prefect_port, temporary=False)))
            definitions = _definitions(crons, study)
            if own_mlflow:
                running.append(mlflow := stack.enter_context(_mlflow_server(mlflow_port)))
            if own_prefect:
                prefect.wait_until_healthy(api)
        _deploy(definitions)
        worker = ["prefect", "worker", "start", "--pool", POOL, "--type", "process", "--install-policy", "never"]
        running.append(stack.enter_context(Server("Prefect worker", *worker)))
        if own_mlflow:
            mlflow.wait_until_healthy(mlflow_address)
        servers.address_file().write_text(api, encoding="utf-8")
        stack.callback(servers.address_file().unlink, missing_ok=True)
        names = [deployment["name"] for deployment in definitions["deployments"]]
        yield Platform(api.removesuffix("/api"), mlflow_address, names, running)


def _port_to_serve(api: str) -> int:
    address = urlparse(api)
    if address.hostname not in (LOOPBACK, "localhost") or not address.port:
        raise InputError(f"No Prefect server answers at PREFECT_API_URL ({api})", fix="Start it, or unset that.")
    return address.port


def _require_free(port: int, option: str, taken: int | None = None) -> None:
    if port == taken or servers.claim_port(port) is None:
        raise InputError(f"Port {port} is already in use", fix=f"Stop what is using it, or choose another: {option} N.")


@contextmanager
def _only_one_in_this_home() -> Iterator[None]:
    lock = FileLock(state_folder("locks") / "up.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"`qxflow up` is already running in {home()}", fix="Use that one, or stop it.") from None
    try:
        yield
    finally:
        lock.release()


def _mlflow_server(port: int) -> Server:
    store.client()  # makes the store, so that the server and a first run do not both try
    words = ["mlflow", "server", "--host", LOOPBACK, "--port", port, "--workers", 1]
    words += ["--default-artifact-root", store.artifact_root(), "--no-serve-artifacts"]
    # The address goes by the environment, where other users cannot read a password in it. Jobs would take 2 GB more.
    env = {"MLFLOW_BACKEND_STORE_URI": store.tracking_uri(), "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    return Server("MLflow server", *words, env=env)


def _definitions(crons: Mapping[str, str], study: str | None) -> dict:
    """The home's own prefect.yaml if it deploys qxflow's flows, or else the one that ships with qxflow."""
    here = Path(__file__).resolve().parent
    places = [home() / "prefect.yaml", here / "prefect.yaml", here.parent / "prefect.yaml"]
    definitions = read_yaml(next(path for path in places if path.is_file() and b"qxflow.flows" in path.read_bytes()))
    for deployment in definitions["deployments"]:
        name = deployment["name"]
        if name in crons:
            deployment["schedules"] = [] if crons[name] == "off" else [{"cron": _checked(crons[name], name)}]
        if study and name in ("train", "retrain", "experience", "market", "scorecard"):
            deployment["parameters"] = {**(deployment.get("parameters") or {}), "study": study}
    return definitions


def _checked(cron: str, name: str) -> str:
    from prefect.client.schemas.schedules import CronSchedule

    try:
        return CronSchedule(cron=cron).cron
    except ValueError:
        fix = "Give minute, hour, day, month and weekday, such as '0 2 * * 0', or 'off'."
        raise InputError(f"--{name}-cron '{cron}' is no cron schedule", fix=fix) from None


def _deploy(definitions: dict) -> None:
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.actions import WorkPoolCreate
    from prefect.exceptions import ObjectAlreadyExists
    from prefect.workers.process import ProcessWorker

    template = ProcessWorker.get_default_base_job_template()
    with get_client(sync_client=True) as client, suppress(ObjectAlreadyExists):
        client.create_work_pool(WorkPoolCreate(name=POOL, type="process", base_job_template=template))
    folder = state_folder("deployments")
    (folder / "prefect.yaml").write_text(yaml.safe_dump(definitions), encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "-m", "prefect", "--no-prompt", "deploy", "--all"],
        cwd=folder,
        env={**os.environ, "PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    if done.returncode:
        raise ChildProcessError(f"Prefect could not deploy the flows:\n{(done.stdout + done.stderr)[-2000:]}")
