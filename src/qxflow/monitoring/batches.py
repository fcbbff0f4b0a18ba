"""The batch to monitor, from a file or the service's log."""

from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import PurePath
from typing import Any

from qxflow.bundle import Applicants, Bundle, read_lives
from qxflow.data import Book
from qxflow.errors import InputError
from qxflow.files import RawTable, source_hash
from qxflow.monitoring.drift import Drift
from qxflow.records import history, logged_applications
from qxflow.study import shown

FEWEST_LOGGED = 50
"""With fewer new applications than this, the next run looks at them again together with later ones."""
_ALERTS_KEPT = 5


@dataclass(frozen=True)
class Batch:
    """`key` is the same whenever the batch is. `last_case` is how far the service's log has been read."""

    label: str
    key: str
    applicants: Applicants
    book: Book | None = None
    last_case: int = 0
    notes: tuple[str, ...] = ()


def _check_watchable(bundle: Bundle) -> None:
    if bundle.caution:
        raise InputError(f"{bundle.title} has no applicants of its own to drift from", fix="Train a model on yours.")


def file_batch(bundle: Bundle, path: str, sheet: str | None = None) -> Batch:
    """An input that the file lacks counts as gone blank."""
    _check_watchable(bundle)
    table, applicants, book = read_lives(bundle, path, sheet, lenient=True)
    return Batch(PurePath(shown(path)).name, source_hash(path)[:16], applicants, book, notes=tuple(table.notes))


def logged_batch(bundle: Bundle) -> Batch | None:
    """The applications that the service has scored since the last run, if any."""
    _check_watchable(bundle)
    after = max((past["last_case"] for past in history(bundle.name)), default=0)
    frame, last = logged_applications(bundle.name, after)
    if frame.is_empty():
        return None
    applicants = bundle.read(RawTable.of(frame, "the service's log"), lenient=True)
    return Batch(
        f"cases {after + 1} to {last}",
        f"log-{after}",
        applicants,
        last_case=last if len(frame) >= FEWEST_LOGGED else after,
    )


def batch_summary(bundle: Bundle, batch: Batch, drift: Drift) -> dict[str, Any]:
    """What is kept of a batch, for the trends of later reports."""
    offers = drift.seen["model_class"]
    return {
        "at": datetime.now(UTC).isoformat(),
        "label": batch.label,
        "last_case": batch.last_case,
        "version": bundle.version,
        "lives": drift.lives,
        "severity": drift.severity,
        "alerts": [(one.severity, one.message) for one in drift.alerts[:_ALERTS_KEPT]],
        "mean_score": drift.mean_score,
        "offers": {
            level: count / drift.lives for level, count in zip(offers["levels"], offers["counts"], strict=False)
        },
        "referred": drift.referred_share,
        "psi": {check.column: check.effect for check in drift.checks if check.kind in ("drift", "units")},
        "missing": {name: drift.seen[name]["missing"] / drift.lives for name in bundle.reference["inputs"]},
    }
