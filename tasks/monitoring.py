"""Tasks that check a batch for drift and raise its alerts."""

import json
import logging
from dataclasses import asdict
from pathlib import Path

from prefect.events import emit_event

from qxflow.bundle import Bundle
from qxflow.files import replacing
from qxflow.monitoring import Alert, Batch, check_batch, file_batch, logged_batch, remember
from qxflow.report import monitoring_report, quiet_report, write_report
from qxflow.tasks.notifying import notify
from qxflow.tasks.steps import step
from qxflow.tasks.tracking import publish

log = logging.getLogger(__name__)


@step
def read_batch(bundle: Bundle, file: str | None, sheet: str | None) -> Batch | None:
    return file_batch(bundle, file, sheet) if file else logged_batch(bundle)


@step
def check_for_drift(bundle: Bundle, batch: Batch | None, folder: Path) -> tuple[list[Alert], str]:
    """Write `report.html` and `alerts.json`, and give the alerts and the conclusion."""
    alerts, report, figures = list[Alert](), quiet_report(bundle), {}
    if batch:
        drift = check_batch(bundle, batch.applicants, batch.book)
        alerts, report = drift.alerts, monitoring_report(bundle, batch, drift, remember(bundle, batch, drift))
        figures = {
            "lives": drift.lives,
            "mean_life_score": drift.mean_score,
            **({"ae": drift.ae.value} if drift.ae else {}),
        }
    write_report(report, folder / "report.html")
    with replacing(folder / "alerts.json") as draft:
        draft.write_text(json.dumps([asdict(alert) for alert in alerts], indent=2), encoding="utf-8")
    counts = {
        f"{severity}_alerts": sum(alert.severity == severity for alert in alerts)
        for severity in ("warning", "critical")
    }
    params = {"model": bundle.title, "batch": batch.label if batch else "none"}
    publish("monitor", bundle.name, folder, report, params=params, metrics=figures | counts, version=bundle.version)
    return alerts, report.conclusion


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
