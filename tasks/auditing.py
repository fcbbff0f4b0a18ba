"""Recording an audit on the version."""

from datetime import UTC, datetime

from qxflow import registry
from qxflow.bundle import Bundle
from qxflow.report import Report
from qxflow.tasks.cards import write_model_card
from qxflow.tasks.steps import step


@step
def note_on_model_card(bundle: Bundle, report: Report) -> None:
    if bundle.version:
        version = registry.resolve(bundle.title)
        registry.set_tags(
            version, {"audit": f"{datetime.now(UTC):%Y-%m-%d}, on {report.subtitle} {report.conclusion}"[:4000]}
        )
        write_model_card(version)
