"""Keeping each version's model card up to date."""

import tempfile
from pathlib import Path

from qxflow import registry
from qxflow.governance import model_card
from qxflow.registry import links
from qxflow.report import Block, Items, Report, Table, Text, write_report
from qxflow.tasks.steps import step
from qxflow.tasks.tracking import markdown_table, plain_markdown


def _lines(block: Block) -> list[str]:
    if isinstance(block, Table):
        return [markdown_table(block.frame.columns, block.cells())]
    if isinstance(block, Items):
        return [f"- {plain_markdown(item)}" for item in block.items]
    return [plain_markdown(block.text)] if isinstance(block, Text) else []


def _markdown(card: Report) -> str:
    parts = [
        f"# {plain_markdown(card.title)}",
        plain_markdown(card.subtitle),
        "## Purpose",
        plain_markdown(card.conclusion),
    ]
    for section in card.sections:
        parts += [f"## {section.title}", *("\n".join(_lines(block)) for block in section.blocks)]
    return "\n\n".join(parts)


@step
def write_model_card(version: registry.Version) -> None:
    """The card is the version's description in MLflow, and `model_card.html` and `model_card.md` in its run."""
    card = model_card(version)
    text = _markdown(card)
    with tempfile.TemporaryDirectory() as folder:
        registry.attach(version, write_report(card, Path(folder, "model_card.html")))
        Path(folder, "model_card.md").write_text(text, encoding="utf-8")
        registry.attach(version, Path(folder, "model_card.md"))
    if page := version.run_id and links.run_page(version.run_id, "report.html", inside=True):
        text = f"[Open the report]({page})\n\n{text}"
    registry.describe(version, text if len(text) <= 5000 else f"{text[:4900]}…\n\nThe whole card is model_card.html.")
