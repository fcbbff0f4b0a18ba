"""Keeping each version's model card up to date."""

import tempfile
from datetime import UTC, datetime
from pathlib import Path

from qxflow import registry
from qxflow.bundle import Bundle
from qxflow.governance import record_of
from qxflow.registry import links
from qxflow.report import Report, card_markdown, model_card, write_report


def write_model_card(version: registry.Version) -> None:
    """The card is the version's description in MLflow, and `model_card.html` and `model_card.md` in its run."""
    card = model_card(record_of(version))
    text = card_markdown(card)
    with tempfile.TemporaryDirectory() as folder:
        registry.attach(version, write_report(card, Path(folder, "model_card.html")))
        Path(folder, "model_card.md").write_text(text, encoding="utf-8")
        registry.attach(version, Path(folder, "model_card.md"))
    if page := version.run_id and links.run_page(version.run_id, "report.html", inside=True):
        text = f"[Open the report]({page})\n\n{text}"
    registry.describe(version, text if len(text) <= 5000 else f"{text[:4900]}…\n\nThe whole card is model_card.html.")


def note_audit(bundle: Bundle, report: Report) -> None:
    if bundle.version and not bundle.caution:
        version = registry.resolve(bundle.title)
        registry.set_tags(
            version, {"audit": f"{datetime.now(UTC):%Y-%m-%d}, on {report.subtitle} {report.conclusion}"[:4000]}
        )
        write_model_card(version)
