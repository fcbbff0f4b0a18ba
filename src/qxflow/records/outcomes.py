"""What flows and `qxflow up` leave in the home for `qxflow status`, which needs no server."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from pydantic import BaseModel, Field, ValidationError

from qxflow.environment import state_folder
from qxflow.files import replacing


class _Record(BaseModel):
    at: datetime = Field(default_factory=lambda: datetime.now(UTC))

    def _write(self, path: Path) -> None:
        with replacing(path) as draft:
            draft.write_text(self.model_dump_json(), encoding="utf-8")

    @classmethod
    def _read(cls, path: Path) -> Self | None:
        try:
            return cls.model_validate_json(path.read_bytes())
        except (FileNotFoundError, ValidationError):  # a power cut can leave it empty
            return None


class LastRetrain(_Record):
    """`outcome` is one of a retrain's own, or 'running', 'failed' or 'cancelled'."""

    name: str
    outcome: str
    conclusion: str = ""
    run_id: str = ""

    def save(self) -> None:
        self._write(state_folder("retrains") / f"{self.name}.json")

    @classmethod
    def every(cls) -> list[Self]:
        return list(filter(None, map(cls._read, sorted(state_folder("retrains").glob("*.json")))))


class Schedule(BaseModel):
    """A deployment's schedule. `failure` tells of its last scheduled run, and `stall` of one that does not start."""

    name: str
    paused: bool
    next_runs: list[datetime]
    failure: str | None = None
    stall: str | None = None


class Schedules(_Record):
    """The schedules as `qxflow up` last saw them."""

    schedules: list[Schedule]

    def save(self) -> None:
        self._write(state_folder() / "schedules.json")

    @classmethod
    def last(cls) -> Self | None:
        return cls._read(state_folder() / "schedules.json")


def request_file() -> Path:
    """While this exists, someone waits for a fresh look at the schedules."""
    return state_folder() / "look-at-schedules"


def shown_time(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%d %H:%M} UTC"
