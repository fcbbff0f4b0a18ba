"""What only the XML inside an xlsx file tells: its size, its merged cells and its formulas with no value."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from defusedxml import ElementTree

from qxflow.errors import InputError
from qxflow.files import limits

UNCALCULATED = "#UNCALCULATED"
"""Stands for a formula that was saved with no value, as programs other than Excel save them."""

_BLOCK = 2**24
_MERGED = re.compile(rb'<mergeCell ref="([A-Z]+)(\d+):([A-Z]+)(\d+)"')
_NO_VALUE = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")
_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"([^>]*)>')


@dataclass
class SheetMarks:
    """By the place of the column from 0: the first and last row of each merger, and the rows of the formulas."""

    merged: dict[int, list[tuple[int, int]]] = field(default_factory=dict)
    uncalculated: dict[int, list[int]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.merged or self.uncalculated)


def _place(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def _blocks(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """A sheet's XML in pieces that end with a row."""
    rest = b""
    with archive.open(name) as part:
        while block := part.read(_BLOCK):
            whole, end, rest = (rest + block).rpartition(b"</row>")
            yield whole + end
    yield rest


def check_limits(path: Path, source: str) -> None:
    """Only cells with values count, since a format can run to the sheet's last column."""
    with zipfile.ZipFile(path) as archive:
        limits.check_size(source, sum(part.file_size for part in archive.infolist()), path.stat().st_size)
        for name in filter(lambda name: name.startswith("xl/worksheets/sheet"), archive.namelist()):
            with archive.open(name) as part:
                stated = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', part.read(4096))
            if not stated or (_place(stated[1]) + 1) * int(stated[2]) <= limits.MAX_SHEET_CELLS:
                continue
            columns = rows = 0
            for block in _blocks(archive, name):
                for letters, row, rest in _CELL.findall(block):
                    if not rest.endswith(b"/"):
                        columns, rows = max(columns, _place(letters) + 1), max(rows, int(row))
            if columns * rows > limits.MAX_SHEET_CELLS:
                problem = f"has a sheet of more than the limit of {limits.MAX_SHEET_CELLS:,} cells"
                raise InputError(problem, file=source, fix="Delete its unused rows and columns, or save it as CSV.")


def _part_of(archive: zipfile.ZipFile, sheet: str) -> str | None:
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(archive.namelist()):
        return None
    book, links = (
        ElementTree.fromstring(archive.read(f"xl/{name}")) for name in ("workbook.xml", "_rels/workbook.xml.rels")
    )
    named = [one for one in book.iter() if one.tag.endswith("}sheet") and one.get("name") == sheet]
    ids = [value for one in named for key, value in one.items() if key.endswith("}id")]
    targets = [link.get("Target", "") for link in links if link.get("Id") in ids]
    return next((name for target in targets for name in archive.namelist() if name.endswith(target.lstrip("/"))), None)


def sheet_marks(path: Path, sheet: str) -> SheetMarks:
    marks = SheetMarks()
    with zipfile.ZipFile(path) as archive:
        name = _part_of(archive, sheet)
        for block in _blocks(archive, name) if name else ():
            for letters, first, last_letters, last in _MERGED.findall(block):
                if letters == last_letters:  # one that runs across columns is a title or a note
                    marks.merged.setdefault(_place(letters), []).append((int(first), int(last)))
            for found in _NO_VALUE.finditer(block):
                cell = _CELL.match(block, max(block.rfind(b"<c ", 0, found.start()), 0))
                if cell and b't="str"' not in cell[3]:  # that is a formula whose value is empty text
                    marks.uncalculated.setdefault(_place(cell[1]), []).append(int(cell[2]))
    return marks
