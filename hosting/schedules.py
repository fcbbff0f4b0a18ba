"""Reading from Prefect what is scheduled, and what has failed or stalled."""

from datetime import UTC, datetime, timedelta
from typing import Any

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowFilter, FlowRunFilter, WorkPoolFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.responses import DeploymentResponse
from prefect.client.schemas.sorting import FlowRunSort

from qxflow.records import Schedule, shown_time

POOL = "qxflow"
SCHEDULED_TAG = "auto-scheduled"
UNDER_WAY = ["PENDING", "RUNNING", "CANCELLING"]

_LATE = timedelta(minutes=2)
_LATE_BEHIND_ANOTHER = timedelta(hours=24)


def our_deployments(client: SyncPrefectClient) -> list[DeploymentResponse]:
    return client.read_deployments(work_pool_filter=WorkPoolFilter.model_validate({"name": {"any_": [POOL]}}))


def runs_of(
    client: SyncPrefectClient, deployment: DeploymentResponse | None, states: list[str], *, scheduled: bool = False
) -> list[FlowRun]:
    """The latest runs in one of these states, latest first; with `scheduled`, only those that no person started."""
    asked: dict[str, Any] = {"state": {"type": {"any_": states}}}
    asked |= {"deployment_id": {"any_": [deployment.id]}} if deployment else {}
    asked |= {"tags": {"all_": [SCHEDULED_TAG]}} if scheduled else {}
    return client.read_flow_runs(
        flow_run_filter=FlowRunFilter.model_validate(asked),
        sort=FlowRunSort.EXPECTED_START_TIME_DESC,
        limit=None if "COMPLETED" not in states else 1,
    )


def due_at(run: FlowRun) -> datetime:
    return run.expected_start_time or run.created or datetime.now(UTC)


def is_active(deployment: DeploymentResponse) -> bool:
    return not deployment.paused and any(one.active for one in deployment.schedules)


def last_fault(client: SyncPrefectClient, deployment: DeploymentResponse) -> FlowRun | None:
    """The last scheduled run to end, if it failed or crashed and no run of its flow has completed since."""
    ended = runs_of(client, deployment, ["COMPLETED", "FAILED", "CRASHED"], scheduled=True)
    if not ended or ended[0].state_type == "COMPLETED":
        return None
    since = {"state": {"type": {"any_": ["COMPLETED"]}}, "start_time": {"after_": due_at(ended[0])}}
    later = client.read_flow_runs(
        flow_filter=FlowFilter.model_validate({"id": {"any_": [deployment.flow_id]}}),
        flow_run_filter=FlowRunFilter.model_validate(since),
        limit=1,
    )
    return None if later else ended[0]


def _is_busy(client: SyncPrefectClient, deployment: DeploymentResponse, now: datetime) -> bool:
    """Whether a run is under way, or has ended so lately that the one behind it may not have started yet."""
    lately = {"deployment_id": {"any_": [deployment.id]}, "end_time": {"after_": now - _LATE}}
    just_ended = client.read_flow_runs(flow_run_filter=FlowRunFilter.model_validate(lately), limit=1)
    return bool(just_ended or runs_of(client, deployment, ["RUNNING"]))


def describe(client: SyncPrefectClient, deployment: DeploymentResponse) -> Schedule:
    now, failure, stall = datetime.now(UTC), None, None
    due = sorted(map(due_at, runs_of(client, deployment, ["SCHEDULED"])))
    if (run := last_fault(client, deployment)) and run.state:
        ended = "failed" if run.state.is_failed() else "crashed"
        failure = f"The scheduled {deployment.name} of {shown_time(due_at(run))} {ended}. {run.state.message or ''}"
    if due and now - due[0] > (_LATE_BEHIND_ANOTHER if _is_busy(client, deployment, now) else _LATE):
        stall = f"The {deployment.name} that was due at {shown_time(due[0])} has not started."
    return Schedule(
        name=deployment.name,
        paused=not is_active(deployment),
        next_runs=due[:3],
        failure=failure and failure.strip(),
        stall=stall,
    )
