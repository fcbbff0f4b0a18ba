"""What a home remembers beside its models: decisions, monitored batches, retrains, schedules and live runs."""

from qxflow.records import liveness
from qxflow.records.batches import history, remember
from qxflow.records.decisions import DecisionLog, Entry, Kind, audited_cases, log_path, logged_applications
from qxflow.records.liveness import as_running, as_the_only_up, is_running, up_is_running
from qxflow.records.outcomes import LastRetrain, Schedule, Schedules, request_file, shown_time

__all__: list[str] = []
