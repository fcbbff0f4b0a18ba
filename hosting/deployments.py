"""Creating the deployments of `prefect.yaml`."""

import os
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import DeploymentUpdate, WorkPoolCreate
from prefect.client.schemas.schedules import CronSchedule
from prefect.exceptions import ObjectAlreadyExists
from prefect.workers.process import ProcessWorker

from qxflow.environment import home, state_folder
from qxflow.errors import InputError
from qxflow.hosting import forms
from qxflow.hosting.schedules import POOL, our_deployments
from qxflow.study import read_yaml


def definitions(crons: Mapping[str, str], study: Path | None, *, is_stated: bool) -> dict[str, Any]:
    """The home's own prefect.yaml if it deploys qxflow's flows, or else the one that ships with qxflow.

    A `study` that `is_stated` comes before the file's own parameters, and is the one that is retrained.
    """
    here = Path(__file__).resolve().parent
    places = [home() / "prefect.yaml", here / "prefect.yaml", here.parent / "prefect.yaml"]
    found = read_yaml(next(path for path in places if path.is_file() and b"qxflow.flows" in path.read_bytes()))
    for deployment in found["deployments"]:
        name, own = deployment["name"], deployment.get("parameters") or {}
        if name in crons:
            deployment["schedules"] = [] if crons[name] == "off" else [{"cron": _checked(crons[name], name)}]
        deployment["parameters"] = forms.defaults(name, study) | own
        if study and is_stated and (name == "retrain" or "study" in forms.defaults(name, study)):
            deployment["parameters"]["study"] = forms.in_the_home(study)
    return found


def _checked(cron: str, name: str) -> str:
    try:
        return CronSchedule(cron=cron).cron
    except ValueError:
        fix = "Give minute, hour, day, month and weekday, such as '0 2 * * 0', or 'off'."
        raise InputError(f"--{name}-cron '{cron}' is no cron schedule", fix=fix) from None


def deploy(client: SyncPrefectClient, stated: dict[str, Any]) -> None:
    template = ProcessWorker.get_default_base_job_template()
    with suppress(ObjectAlreadyExists):
        client.create_work_pool(WorkPoolCreate(name=POOL, type="process", base_job_template=template))
    folder = state_folder("deployments")
    (folder / "prefect.yaml").write_text(yaml.safe_dump(stated), encoding="utf-8")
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
    for deployment in our_deployments(client):
        if (deployment.entrypoint or "").startswith("qxflow.flows."):
            schema = forms.plain_schema(deployment.parameter_openapi_schema or {})
            # A program may send what a list of choices does not show, such as null or `Cox`. There the flow checks.
            change = DeploymentUpdate(
                parameter_openapi_schema=schema, enforce_parameter_schema=not forms.has_choices(schema)
            )
            client.update_deployment(deployment.id, change)
