"""The layout in which the Society of Actuaries' table site exports a table, as CSV or as a workbook."""

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from qxflow.errors import InputError
from qxflow.files import WORKBOOK_MAGIC, decoded
from qxflow.tables.document import LARGEST, Document, Part


def read_export(path: Path, source: str) -> Document | None:
    """None if the file is not laid out so."""
    if not path.is_file() or path.stat().st_size > LARGEST:
        return None
    lines = [[(cell or "").strip() for cell in line] for line in _lines(path, source)]
    lines = [line for line in lines if any(line)]
    if not lines or lines[0][0] != "Table Name:":
        return None
    starts = [place for place, line in enumerate(lines) if line[0].startswith("Table #")]
    about = _labels(lines[: starts[0] if starts else None])
    try:
        parts = [_part(lines[start:stop]) for start, stop in zip(starts, [*starts[1:], None], strict=False)]
    except (ValueError, StopIteration, IndexError) as error:
        problem = f"looks like an export of an SOA table, but its rates cannot be read ({error or 'no Row line'})"
        raise InputError(problem, file=source, fix="Export it again, or give the table's id.") from None
    name, content = (about.get(label, [""])[0] for label in ("Table Name", "Content Type"))
    return Document(name or Path(source).stem, content, parts)


def _lines(path: Path, source: str) -> Sequence[Sequence[str | None]]:
    content = path.read_bytes()
    if content.startswith(WORKBOOK_MAGIC):
        from qxflow.files import first_sheet

        return first_sheet(path, source)
    if b"TableName:" not in re.sub(rb"[\0 ]", b"", content[:100]):
        return []
    text = "".join(decoded(iter([content]), source, None, []))
    separator = re.search(r'Table Name:"?(.)', text)
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=separator[1])) if separator else []


def _labels(lines: list[list[str]]) -> dict[str, list[str]]:
    return {line[0].rpartition("->")[2].rstrip(":"): [*line[1:], ""] for line in lines if line[0].endswith(":")}


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _part(lines: list[list[str]]) -> Part:
    about, top = _labels(lines), next(place for place, line in enumerate(lines) if line[0].startswith("Row\\"))
    axes = tuple(name.lower() for name in about.get("AxisName", ["age"]) if name)
    cells = [
        (_number(line[0]), _number(lines[top][place]) if len(axes) > 1 else np.nan, _number(cell))
        for line in lines[top + 1 :]
        for place, cell in enumerate(line)
        if place and cell
    ]
    return Part.of(axes, cells, about.get("Scaling Factor", [""])[0], about.get("Table Description", [""])[0])
