"""The record of the batches that have been monitored. It holds nothing about any one life."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qxflow.environment import state_folder
from qxflow.files import replacing


def _folder(name: str) -> Path:
    return state_folder("monitoring", name)


def history(name: str) -> list[dict[str, Any]]:
    """A summary of each batch, oldest first."""
    summaries = (json.loads(path.read_bytes()) for path in _folder(name).glob("*.json"))
    return sorted(summaries, key=lambda past: past["at"])


def remember(name: str, key: str, summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Add a batch to the history, in place of any earlier one of that `key`, and give the history."""
    with replacing(_folder(name) / f"{key}.json") as draft:
        draft.write_text(json.dumps(summary), encoding="utf-8")
    return history(name)
