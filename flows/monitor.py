"""Monitoring: drift in the inputs, scores and offers, and A/E where deaths have emerged."""

from dataclasses import dataclass
from pathlib import Path

from qxflow.errors import InputError
from qxflow.governance import champions
from qxflow.monitoring import Alert
from qxflow.report import output_folder
from qxflow.tasks import announce, check_for_drift, check_slippage, for_each, job, publish, read_batch, read_bundle


@dataclass(frozen=True)
class MonitorResult:
    folder: Path
    alerts: list[Alert]
    conclusion: str


@job
def monitor(
    model: str | None = None, file: str | None = None, out: str | None = None, sheet: str | None = None
) -> list[MonitorResult]:
    """Check a batch of applicants against what a model was trained on.

    Args:
        model: name, name@alias or name/version. By default, every registered model's champion.
        file: The batch. By default, what the service has scored since the last run.
        out: Folder for report.html and alerts.json. By default, a new one under reports.
        sheet: The sheet to read, if the file is a workbook.
    """
    if not model and (file or out):
        raise InputError("A file or a folder goes with one model", fix="Name the model.")

    def check(reference: str) -> MonitorResult:
        bundle = read_bundle(reference)
        folder = output_folder(out, "monitor", bundle.name)
        # A programme's evidence comes from a chosen few, so only the declared answers are like those of training.
        watched, raised = bundle.accelerated, check_slippage(bundle)
        alerts, outputs = check_for_drift(watched, read_batch(watched, file, sheet), raised)
        written = publish("monitor", bundle.name, outputs, folder)
        announce(bundle, alerts, folder)
        return MonitorResult(folder, alerts, written.conclusion)

    return for_each([model] if model else champions(), check)
