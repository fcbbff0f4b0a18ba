"""Stalls and missed runs, on a real Prefect server with no worker."""

from datetime import UTC, datetime, timedelta

import pytest
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import DeploymentScheduleCreate
from prefect.client.schemas.schedules import CronSchedule
from prefect.states import Completed, Failed, Running, Scheduled

from qxflow.hosting import recovery, schedules
from qxflow.hosting.schedules import SCHEDULED_TAG, describe, runs_of

pytestmark = pytest.mark.servers


@pytest.fixture
def yearly(prefect_server, request):
    with SyncPrefectClient(prefect_server) as client:
        plans = [DeploymentScheduleCreate(schedule=CronSchedule(cron="0 0 29 2 *"))]
        made = client.create_deployment(client.create_flow_from_name(request.node.name), "retrain", schedules=plans)

        def due(**ago):
            state = Scheduled(scheduled_time=datetime.now(UTC) - timedelta(**ago))
            return client.create_flow_run_from_deployment(made, state=state, tags=[SCHEDULED_TAG])

        yield client, client.read_deployment(made), due


def test_missed_runs_are_a_stall_and_one_run_makes_up_for_them(yearly):
    client, deployment, due = yearly
    due(seconds=5)
    assert describe(client, deployment).stall is None
    for days in (7, 14):
        due(days=days)
    assert "has not started" in describe(client, deployment).stall
    recovery.catch_up(client, deployment)
    assert len(runs_of(client, deployment, ["CANCELLED"])) == 3
    assert sum(recovery.CATCH_UP_TAG in run.tags for run in runs_of(client, deployment, ["SCHEDULED"])) == 1
    assert describe(client, deployment).stall is None


def test_a_run_that_waited_behind_another_has_time_to_start(yearly, monkeypatch):
    client, deployment, due = yearly
    ahead, _ = due(hours=2), due(hours=1)
    for state in (Running(), Completed()):
        client.set_flow_run_state(ahead.id, state, force=True)
        assert describe(client, deployment).stall is None
    with monkeypatch.context() as later:
        later.setattr(schedules, "_LATE", timedelta(0))
        assert "has not started" in describe(client, deployment).stall
    due(hours=25)
    assert "has not started" in describe(client, deployment).stall


def test_a_failure_stands_until_a_later_run_completes(yearly):
    client, deployment, due = yearly
    client.set_flow_run_state(due(days=1).id, Failed(message="No such file."), force=True)
    assert describe(client, deployment).failure.endswith("failed. No such file.")
    client.set_flow_run_state(due(hours=1).id, Completed(), force=True)
    assert describe(client, deployment).failure is None
