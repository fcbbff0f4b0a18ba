"""Tasks that check a batch for drift and raise its alerts."""

import logging
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from prefect.events import emit_event

from qxflow.bundle import Bundle
from qxflow.monitoring import Alert, Batch, batch_summary, check_batch, file_batch, logged_batch, slippage_alerts
from qxflow.records import remember
from qxflow.report import Outputs, monitoring_outputs, quiet_outputs
from qxflow.tasks.notifications import notify
from qxflow.tasks.steps import step

log = logging.getLogger(__name__)


@step
def read_batch(bundle: Bundle, file: str | None, sheet: str | None) -> Batch | None:
    return file_batch(bundle, file, sheet) if file else logged_batch(bundle)


@step
def check_slippage(bundle: Bundle) -> list[Alert]:
    return slippage_alerts(bundle)


@step
def check_for_drift(bundle: Bundle, batch: Batch | None, raised: Sequence[Alert] = ()) -> tuple[list[Alert], Outputs]:
    """`raised` are alerts that do not depend on the batch."""
    if batch is None:
        return list(raised), quiet_outputs(bundle, raised)
    drift = check_batch(bundle, batch.applicants, batch.book).with_alerts(raised)
    past = remember(bundle.name, batch.key, batch_summary(bundle, batch, drift))
    return drift.alerts, monitoring_outputs(bundle, batch, drift, past)


@step
def announce(bundle: Bundle, alerts: list[Alert], folder: Path) -> None:
    """Emit `qxflow.monitor.critical`, `.warning`, `.info` or `.ok`, for Prefect's automations; and notify."""
    for alert in alerts:
        log.log(logging.INFO if alert.severity == "info" else logging.WARNING, "[%s] %s", alert.severity, alert.message)
    if critical := [alert.message for alert in alerts if alert.severity == "critical"]:
        notify(f"{bundle.title} has a critical alert", "\n".join([f"Report: {folder / 'report.html'}", *critical]))
    emit_event(
        f"qxflow.monitor.{alerts[0].severity if alerts else 'ok'}",
        {"prefect.resource.id": f"qxflow.model.{bundle.name}", "prefect.resource.name": bundle.study.name},
        payload={
            "version": bundle.version,
            "report": str(folder / "report.html"),
            "alerts": [asdict(one) for one in alerts[:100]],
        },
    )
