"""All that is on record about a version."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from qxflow import registry
from qxflow.bundle import Bundle
from qxflow.registry import Approval, Version


@dataclass(frozen=True)
class VersionRecord:
    """`summary` is its training run's, if it has one."""

    version: Version
    bundle: Bundle
    summary: Mapping[str, Any] | None
    approvals: list[Approval]


def _summary(version: Version) -> Mapping[str, Any] | None:
    stored = registry.fetch(version, "summary.json")
    return json.loads(stored.read_bytes()) if stored else None


def record_of(version: Version) -> VersionRecord:
    version = registry.resolve(str(version))
    return VersionRecord(version, registry.load_bundle(version), _summary(version), registry.approvals(version))


def recorded_validation(version: Version) -> Mapping[str, Any] | None:
    """The version's out-of-fold figures from its training run."""
    summary = _summary(version)
    return summary["models"][summary["best_model"]] if summary else None
