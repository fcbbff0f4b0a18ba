"""Text for MLflow's and Prefect's pages. A user's own words stay text."""

import re
from collections.abc import Iterable, Sequence

from qxflow.report.page import Block, Items, Report, Table, Text


def plain_markdown(text: object) -> str:
    """Text that Markdown will show as it is."""
    return re.sub(r"[\\`*_\[\]<>|#&!~]", lambda found: f"&#{ord(found[0])};", " ".join(str(text).split()))


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(plain_markdown, line))} |" for line in lines)


def _lines(block: Block) -> list[str]:
    if isinstance(block, Table):
        return [markdown_table(block.frame.columns, block.cells())]
    if isinstance(block, Items):
        return [f"- {plain_markdown(item)}" for item in block.items]
    return [plain_markdown(block.text)] if isinstance(block, Text) else []


def card_markdown(card: Report) -> str:
    parts = [
        f"# {plain_markdown(card.title)}",
        plain_markdown(card.subtitle),
        "## Purpose",
        plain_markdown(card.conclusion),
    ]
    for section in card.sections:
        parts += [f"## {section.title}", *("\n".join(_lines(block)) for block in section.blocks)]
    return "\n\n".join(parts)
