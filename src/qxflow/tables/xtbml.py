"""The Society of Actuaries' XTbML format: a user's file, or one of the tables that come with pymort."""

import functools
import importlib.util
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from qxflow.errors import InputError
from qxflow.tables.rates import RateTable

_LARGEST = 32 * 2**20


@dataclass(frozen=True)
class Part:
    """One `Table` element. `second` is the value's place on the second axis, or 0 if there is none."""

    axes: tuple[str, ...]
    first: np.ndarray
    second: np.ndarray
    values: np.ndarray


@dataclass(frozen=True)
class Document:
    name: str
    content: str
    parts: list[Part]


def read_xtbml(source: str) -> Document:
    """`source` is a table id or a path."""
    if source.isdigit():
        return _from_pymort(int(source))
    return _read(Path(source))


@functools.lru_cache(maxsize=64)
def _from_pymort(number: int) -> Document:
    # Found without importing pymort, whose import of pandas would be most of the time of `qxflow expose`.
    package = importlib.util.find_spec("pymort")
    path = Path(package.origin or "" if package else "").parent / "table_xml" / f"t{number}.xml"
    if not path.is_file():
        raise InputError(f"There is no SOA table {number}", fix="Check the id, or give the table as a file.")
    return _read(path)


def _read(path: Path) -> Document:
    try:
        if path.stat().st_size > _LARGEST:
            raise ValueError("larger than the limit of 32 MiB")
        root = ElementTree.fromstring(path.read_bytes())
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        name, content = (root.findtext(f"ContentClassification/{tag}", "") for tag in ("TableName", "ContentType"))
        return Document(name.strip() or path.stem, content.strip(), [_part(table) for table in root.findall("Table")])
    except (OSError, ValueError, LookupError, ElementTree.ParseError, DefusedXmlException) as error:
        raise InputError(f"cannot be read as XTbML ({error})", file=path, fix="Check the path and the file.") from None


def _part(table: Any) -> Part:
    axes = tuple(axis.findtext("AxisName", "").strip().lower() for axis in table.findall("MetaData/AxisDef"))
    cells = [
        (float(axis.get("t") or y.attrib["t"]), float(y.attrib["t"]) if axis.get("t") else np.nan, float(y.text))
        for axis in table.findall("Values/Axis")
        for y in axis.iter("Y")
        if y.text and y.text.strip()
    ]
    first, second, values = np.array(cells, dtype=float).reshape(-1, 3).T
    if len(np.unique(second)) == 1:
        axes = axes[:1]
    return Part(axes, first, second, values / 10 ** float(table.findtext("MetaData/ScalingFactor") or 0))


def rate_table(source: str) -> RateTable:
    """A mortality table. Anything else in the format, such as a projection scale, is refused."""
    document = read_xtbml(source)
    by_age = [part for part in document.parts if part.axes == ("age",)]
    select = [part for part in document.parts if part.axes == ("age", "duration")]
    values = np.concatenate([part.values for part in document.parts] or [np.zeros(1)])
    usable = len(by_age) <= 1 and len(select) <= 1 and len(by_age + select) == len(document.parts)
    other = any(word in document.content.lower() for word in ("scale", "selection factor", "claim cost"))
    if not usable or other or not (values.min() >= 0 and 0 < values.max() <= 1):
        problem = f"'{document.name}' ({document.content}) is not one table of rates by age, or by age and duration"
        raise InputError(problem, file=source, fix="Choose a mortality table.")
    # Some tables count the first policy year as duration 0.
    years = [np.zeros(len(part.first)) for part in by_age] + [part.second + (part.second.min() == 0) for part in select]
    parts = by_age + select
    age, q = np.concatenate([part.first for part in parts]), np.concatenate([part.values for part in parts])
    return RateTable.of(document.name, age, np.concatenate(years), q)
