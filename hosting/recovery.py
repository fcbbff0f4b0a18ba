"""Clearing the runs whose processes died, and making up for what the schedules missed."""

import logging
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.responses import DeploymentResponse
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled, Crashed, Scheduled

from qxflow.hosting.schedules import SCHEDULED_TAG, UNDER_WAY, due_at, is_active, last_fault, our_deployments, runs_of
from qxflow.records import LastRetrain, liveness
from qxflow.registry import end_runs_of

log = logging.getLogger(__name__)

CATCH_UP_TAG = "catch-up"
# Deploying removes the planned runs, and one that falls due before they are planned again would be lost.
_WHILE_DEPLOYING = timedelta(minutes=1)


def clear_dead_runs(client: SyncPrefectClient, idle_since: datetime | None = None) -> None:
    """End the runs that began in this home and died; and on the home's own server, any other `idle_since` then."""
    dead = set(liveness.dead_runs())
    for run in runs_of(client, None, UNDER_WAY) if idle_since else ():
        if idle_since and run.state and run.state.timestamp < idle_since and not liveness.is_running(str(run.id)):
            dead.add(str(run.id))
    for run_id in dead:
        with suppress(ObjectNotFound):  # it ran on another server
            if (run := client.read_flow_run(UUID(run_id))).state_type in ("CANCELLING", "CANCELLED"):
                _let_cancel_stand(client, run)
            elif run.state_type in UNDER_WAY:
                log.warning("The run '%s' ended with its process, and is marked as crashed.", run.name)
                client.set_flow_run_state(run.id, Crashed(message="Its process was stopped."), force=True)
        end_runs_of(run_id)
        liveness.forget(run_id)


def _let_cancel_stand(client: SyncPrefectClient, run: FlowRun) -> None:
    """A person stopped it, so it is no crash, raises no alarm and is not tried again."""
    if run.state_type == "CANCELLING":
        client.set_flow_run_state(run.id, Cancelled(), force=True)
    for last in (one for one in LastRetrain.every() if one.run_id == str(run.id)):
        LastRetrain(name=last.name, outcome="cancelled", run_id=last.run_id).save()


def free_slots(client: SyncPrefectClient) -> None:
    """A slot is kept in Prefect's database and its lease in memory, so a server that died never gives it back."""
    for deployment in our_deployments(client):
        limit = deployment.global_concurrency_limit
        if limit and limit.active_slots > (held := len(runs_of(client, deployment, UNDER_WAY))):
            client.update_global_concurrency_limit(limit.name, GlobalConcurrencyLimitUpdate(active_slots=held))


def _missed(client: SyncPrefectClient, deployment: DeploymentResponse, by: datetime) -> list[FlowRun]:
    return [run for run in runs_of(client, deployment, ["SCHEDULED"], scheduled=True) if due_at(run) <= by]


def behind(client: SyncPrefectClient) -> set[str]:
    """Before deploying: the deployments with a scheduled run that was missed, cut short, or is about to be due."""
    soon = datetime.now(UTC) + _WHILE_DEPLOYING
    return {one.name for one in our_deployments(client) if _missed(client, one, soon) or crashed(client, one)}


def crashed(client: SyncPrefectClient, deployment: DeploymentResponse) -> FlowRun | None:
    run = last_fault(client, deployment)
    return run if run and run.state_type == "CRASHED" else None


def catch_up(client: SyncPrefectClient, deployment: DeploymentResponse) -> None:
    """One run now, with today's parameters, in place of all that were missed. If the schedule is off, none."""
    missed = _missed(client, deployment, datetime.now(UTC))
    if is_active(deployment):
        log.info("Starting the %s that the schedule missed", deployment.name)
        for schedule in _with_distinct_parameters(deployment):
            client.create_flow_run_from_deployment(
                deployment.id, parameters=schedule, state=Scheduled(), tags=[SCHEDULED_TAG, CATCH_UP_TAG]
            )
    for run in missed:
        client.set_flow_run_state(run.id, Cancelled(message="It was due while nothing could start it."), force=True)


def _with_distinct_parameters(deployment: DeploymentResponse) -> list[dict]:
    """A user's prefect.yaml can give each schedule parameters of its own."""
    stated = [one.parameters for one in deployment.schedules if one.active]
    return [one for place, one in enumerate(stated) if one not in stated[:place]]
