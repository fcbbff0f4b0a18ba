"""The record of the batches that have been monitored. It holds nothing about any one life."""

import json
from pathlib import Path
from typing import Any

from qxflow.environment import state_folder


def history_folder(name: str) -> Path:
    return state_folder("monitoring", name)


def history(name: str) -> list[dict[str, Any]]:
    """A summary of each batch, oldest first."""
    summaries = (json.loads(path.read_bytes()) for path in history_folder(name).glob("*.json"))
    return sorted(summaries, key=lambda past: past["at"])
