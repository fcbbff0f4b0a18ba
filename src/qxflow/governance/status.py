"""The state of a home: its models, its schedules, and what is wrong with them."""

import time
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from qxflow import registry
from qxflow.records import (
    LastRetrain,
    Schedule,
    Schedules,
    history,
    is_running,
    request_file,
    shown_time,
    up_is_running,
)
from qxflow.registry import CHALLENGER, CHAMPION, Version

_ANSWER_SECONDS = 90  # `up` may be starting


@dataclass(frozen=True)
class ModelStatus:
    """`monitored` is the summary of the last batch that was monitored."""

    name: str
    champion: Version | None
    challenger: Version | None
    retrain: LastRetrain | None
    monitored: dict[str, Any] | None


@dataclass(frozen=True)
class Status:
    """`problems` has each schedule and retrain that has failed or stalled."""

    models: list[ModelStatus]
    is_up: bool
    schedules: list[Schedule]
    problems: list[str]


def home_status() -> Status:
    is_up, asked = up_is_running(), datetime.now(UTC)
    if is_up:
        request_file().touch()
    registry.model_names()  # MLflow loads while `up` looks
    seen, models = _seen_since(asked) if is_up else Schedules.last(), _models()
    schedules, problems = seen.schedules if seen else [], []
    if is_up and seen is None:
        problems.append("`qxflow up` does not answer. Stop it, and start it again.")
    if not is_up and seen and (idle := [one.name for one in schedules if not one.paused]):
        problems.append(
            f"`qxflow up` is not running, so nothing starts the scheduled {' and '.join(idle)}. "
            f"It was last seen at {shown_time(seen.at)}."
        )
    problems += [text for one in schedules for text in (one.failure, one.stall) if text]
    for retrain in filter(None, (model.retrain for model in models)):
        if retrain.outcome in ("failed", "interrupted"):
            ended = "failed" if retrain.outcome == "failed" else "was interrupted"
            problems.append(f"The last retrain of {retrain.name} {ended}. One that finishes clears this.")
    return Status(models, is_up, schedules, problems)


def _seen_since(asked: datetime) -> Schedules | None:
    while (datetime.now(UTC) - asked).total_seconds() < _ANSWER_SECONDS:
        if (seen := Schedules.last()) and seen.at >= asked:
            return seen
        request_file().touch()
        time.sleep(0.3)
    return None


def _models() -> list[ModelStatus]:
    retrains = {registry.current_name(one.name): one for one in LastRetrain.every()}
    found = []
    for name in sorted(registry.model_names()):
        if not (ours := [one for one in registry.versions(name) if "data_hash" in one.tags]):
            continue
        champion, challenger = registry.find(name, CHAMPION), registry.find(name, CHALLENGER)
        retrain = retrains.get(name)
        if retrain and retrain.outcome == "running" and not is_running(retrain.run_id):
            retrain = retrain.model_copy(update={"outcome": "interrupted"})
        batches = history(next((one.study for one in reversed(ours) if one.is_trained), name))
        waiting = None if challenger == champion else challenger
        found.append(ModelStatus(name, champion, waiting, retrain, batches[-1] if batches else None))
    return found
