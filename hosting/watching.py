"""What `qxflow up` does while it runs: it looks at the schedules, mends what it can, and tells of the rest."""

import logging
import time

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.responses import DeploymentResponse

from qxflow.hosting import recovery
from qxflow.hosting.schedules import UNDER_WAY, describe, due_at, our_deployments, runs_of
from qxflow.hosting.servers import Server
from qxflow.records import Schedules, request_file, shown_time
from qxflow.tasks import notify, run_name

log = logging.getLogger(__name__)

_LOOK_SECONDS = 15


class Watch:
    def __init__(self, client: SyncPrefectClient, servers: list[Server]) -> None:
        self.client, self.servers = client, servers
        self._told: set[str] = set()

    def forever(self) -> None:
        """Return never: raise when one of the servers stops."""
        looked, failure = 0.0, ""
        while True:
            for server in self.servers:
                server.check()
            if request_file().exists() or time.monotonic() - looked > _LOOK_SECONDS:
                request_file().unlink(missing_ok=True)
                try:
                    self.look()
                    failure = ""
                except Exception as error:  # such as a busy database; `status` tells if it lasts
                    if failure != (failure := str(error)):
                        log.warning("The schedules could not be read: %s", error)
                looked = time.monotonic()
            time.sleep(1)

    def look(self) -> None:
        seen = Schedules(schedules=[])
        recovery.clear_dead_runs(self.client)
        for deployment in (one for one in our_deployments(self.client) if one.schedules):
            self._after_a_crash(deployment)
            self._name_planned_runs(deployment)
            seen.schedules.append(schedule := describe(self.client, deployment))
            if schedule.stall:
                self._tell(f"the scheduled {deployment.name} has stalled", schedule.stall)
        seen.save()

    def _after_a_crash(self, deployment: DeploymentResponse) -> None:
        """A run that fails tells so itself, and one that crashes cannot. It is tried once more."""
        if (run := recovery.crashed(self.client, deployment)) is None:
            return
        self._tell(f"the scheduled {deployment.name} crashed", f"It was due at {shown_time(due_at(run))}.")
        others = runs_of(self.client, deployment, [*UNDER_WAY, "SCHEDULED", "CANCELLED"], scheduled=True)
        made_up = any(recovery.CATCH_UP_TAG in one.tags and due_at(one) >= due_at(run) for one in (run, *others))
        if not made_up:
            recovery.catch_up(self.client, deployment)

    def _name_planned_runs(self, deployment: DeploymentResponse) -> None:
        for run in runs_of(self.client, deployment, ["SCHEDULED"], scheduled=True):
            if not run.name.startswith(f"{deployment.name} "):
                self.client.set_flow_run_name(run.id, run_name(deployment.name, run.parameters))

    def _tell(self, subject: str, body: str) -> None:
        if subject + body not in self._told:
            self._told.add(subject + body)
            log.warning("%s. %s", subject.capitalize(), body)
            notify(subject, body)
