"""The local platform: a Prefect server, a worker, the deployments and the MLflow UI."""

import logging
import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from urllib.parse import urlparse

from qxflow.errors import InputError
from qxflow.hosting import forms, servers
from qxflow.hosting.servers import LOOPBACK, Server
from qxflow.hosting.tethered import GRACE_SECONDS
from qxflow.locks import exclusive
from qxflow.records import as_the_only_up
from qxflow.registry import links, store
from qxflow.study import load_study

log = logging.getLogger(__name__)

_WORKER = ("prefect", "worker", "start", "--type", "process", "--install-policy", "never", "--pool")


@dataclass(frozen=True)
class Platform:
    """`watch` never returns, and raises when one of the servers stops."""

    prefect_address: str
    mlflow_address: str
    deployments: list[str]
    watch: Callable[[], None]


@contextmanager
def platform(prefect_port: int, mlflow_port: int, crons: Mapping[str, str], study: str | None) -> Iterator[Platform]:
    """Start everything that the environment does not already provide, and stop it all on leaving.

    `crons` replaces the schedule of the deployments that it names. `study` is the study that the forms start with.
    """
    servers.configure_prefect()
    began, running = datetime.now(UTC), list[Server]()
    with ExitStack() as stack:
        stack.enter_context(as_the_only_up())
        api, own_prefect = _settle_addresses(prefect_port, mlflow_port)
        with exclusive("the start of Prefect"):
            if own_prefect:
                prefect = stack.enter_context(servers.prefect_server(urlparse(api).port or 0, temporary=False))
                running.append(prefect)
            # Prefect reads its settings as it is imported, and that can go on while its server starts.
            from prefect.client.orchestration import get_client

            from qxflow.hosting import deployments, watching

            chosen = Path(study) if study else forms.home_study()
            stated = deployments.definitions(crons, chosen, is_stated=bool(study))
            if not store.is_served():
                running.append(mlflow := stack.enter_context(_mlflow_server(mlflow_port)))
            if own_prefect:
                prefect.wait_until_healthy(api)
        client = stack.enter_context(get_client(sync_client=True))
        _deploy_and_recover(client, stated, began if own_prefect else None)
        running.append(stack.enter_context(Server("Prefect worker", *_WORKER, deployments.POOL)))
        if not store.is_served():
            mlflow.wait_until_healthy(links.ui_address())
        servers.address_file().write_text(api, encoding="utf-8")
        stack.callback(servers.address_file().unlink, missing_ok=True)
        (watch := watching.Watch(client, running)).look()
        names = [deployment["name"] for deployment in stated["deployments"]]
        runs = links.runs_page(load_study(chosen).name if chosen else None)
        yield Platform(api.removesuffix("/api"), runs, names, watch.forever)


def _settle_addresses(prefect_port: int, mlflow_port: int) -> tuple[str, bool]:
    """Prefect's API, and whether it is ours to start."""
    api = os.environ.get("PREFECT_API_URL", "").rstrip("/")
    own_prefect = not api or not servers.is_healthy(api)
    if own_prefect:
        prefect_port = _port_to_serve(api) if api else prefect_port
        _require_free(prefect_port, "--prefect-port")
        os.environ["PREFECT_API_URL"] = api = servers.api_address(prefect_port)
    if not store.is_served():
        _require_free(mlflow_port, "--mlflow-port", taken=prefect_port if own_prefect else None)
        links.address_file().write_text(f"http://{LOOPBACK}:{mlflow_port}", encoding="utf-8")
    return api, own_prefect


def _deploy_and_recover(client: Any, stated: dict[str, Any], idle_since: datetime | None) -> None:
    from qxflow.hosting import deployments, recovery, schedules
    from qxflow.tasks import notification_block

    recovery.clear_dead_runs(client, idle_since)
    recovery.free_slots(client)
    behind = recovery.behind(client)
    deployments.deploy(client, stated)
    for deployment in schedules.our_deployments(client):
        if deployment.name in behind:
            recovery.catch_up(client, deployment)
    try:
        notification_block()
    except InputError as error:  # it does not stop the start, since the block is made in the UI
        log.warning("%s", error)


def _port_to_serve(api: str) -> int:
    address = urlparse(api)
    if address.hostname not in (LOOPBACK, "localhost") or not address.port:
        raise InputError(f"No Prefect server answers at PREFECT_API_URL ({api})", fix="Start it, or unset that.")
    return address.port


def _require_free(port: int, option: str, taken: int | None = None) -> None:
    # The servers of an `up` that was killed take a moment to follow it.
    deadline = time.monotonic() + (3 * GRACE_SECONDS + 5 if servers.address_file().exists() else 0)
    while port == taken or servers.claim_port(port) is None:
        if time.monotonic() >= deadline:
            fix = f"Stop what is using it, or choose another: {option} N."
            raise InputError(f"Port {port} is already in use", fix=fix)
        time.sleep(0.5)


def _mlflow_server(port: int) -> Server:
    store.client()  # makes the store, so that the server and a first run do not both try
    words = ["mlflow", "server", "--host", LOOPBACK, "--port", port, "--workers", 1]
    words += ["--default-artifact-root", store.artifact_root(), "--no-serve-artifacts"]
    # The address goes by the environment, where other users cannot read a password in it. Jobs would take 2 GB more.
    env = {"MLFLOW_BACKEND_STORE_URI": store.tracking_uri(), "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    return Server("MLflow server", *words, env=env)
