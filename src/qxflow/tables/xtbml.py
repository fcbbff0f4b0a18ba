"""The Society of Actuaries' XTbML format: a user's file, or one of the tables that come with pymort."""

import functools
import importlib.util
import re
from pathlib import Path
from typing import Any

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from qxflow.errors import InputError
from qxflow.files import local
from qxflow.study import TableOptions, shown, split_keys
from qxflow.tables.document import LARGEST
from qxflow.tables.document import Document as Document
from qxflow.tables.document import Part as Part
from qxflow.tables.published import mortality_in
from qxflow.tables.rates import RateTable
from qxflow.tables.soa_export import read_export


def read_xtbml(source: str) -> Document:
    """`source` is a table id, a path or a URL."""
    if (name := split_keys(source)[0]).isdigit():
        return _from_pymort(int(name))
    with local(source) as path:
        return _read(path, shown(source))


def find_document(source: str) -> Document | None:
    """The SOA table that an id or a file is, as XTbML or as an export; None for any other file."""
    if split_keys(source)[0].isdigit() or re.search(r"(?i)\.(xml|xtbml)$", shown(source)):
        return read_xtbml(source)
    with local(source) as path:
        if path.is_file():
            with path.open("rb") as file:
                if b"<XTbML" in file.read(1024):
                    return _read(path, shown(source))
        return read_export(path, shown(source))


@functools.lru_cache(maxsize=64)
def _from_pymort(number: int) -> Document:
    # Found without importing pymort, whose import of pandas would be most of the time of `qxflow expose`.
    package = importlib.util.find_spec("pymort")
    path = Path(package.origin or "" if package else "").parent / "table_xml" / f"t{number}.xml"
    if not path.is_file():
        raise InputError(f"There is no SOA table {number}", fix="Check the id, or give the table as a file.")
    return _read(path, str(number))


def _read(path: Path, source: str) -> Document:
    try:
        if path.stat().st_size > LARGEST:
            raise ValueError("larger than the limit of 32 MiB")
        root = ElementTree.fromstring(path.read_bytes())
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        name, content = (root.findtext(f"ContentClassification/{tag}", "") for tag in ("TableName", "ContentType"))
        parts = [_part(table) for table in root.findall("Table")]
        return Document(name.strip() or Path(source).stem, content.strip(), parts)
    except (OSError, ValueError, LookupError, ElementTree.ParseError, DefusedXmlException) as error:
        raise InputError(
            f"cannot be read as XTbML ({error})", file=source, fix="Check the path and the file."
        ) from None


def _part(table: Any) -> Part:
    axes = tuple(axis.findtext("AxisName", "").strip().lower() for axis in table.findall("MetaData/AxisDef"))
    cells = [
        (float(axis.get("t") or y.attrib["t"]), float(y.attrib["t"]) if axis.get("t") else np.nan, float(y.text))
        for axis in table.findall("Values/Axis")
        for y in axis.iter("Y")
        if y.text and y.text.strip()
    ]
    about = (table.findtext(f"MetaData/{tag}", "") for tag in ("ScalingFactor", "TableDescription"))
    return Part.of(axes, cells, *about)


def rate_table(source: str, options: TableOptions | None = None) -> RateTable:
    """A mortality table. Anything else in the format, such as a projection scale, is refused."""
    return mortality_in(read_xtbml(source), shown(source), (options or TableOptions()).with_keys_of(source))
