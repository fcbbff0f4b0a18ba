"""The parts of a report, and their rendering to one HTML file that works offline. All text is escaped."""

import base64
import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib import resources
from pathlib import Path
from typing import Any, Literal

import jinja2
import polars as pl

from qxflow.files import replacing
from qxflow.version import __version__


@dataclass(frozen=True)
class Text:
    """A paragraph."""

    text: str


@dataclass(frozen=True)
class Items:
    """A bulleted list."""

    items: Sequence[str]


@dataclass(frozen=True)
class Note:
    """A paragraph set apart, coloured by severity."""

    text: str
    severity: Literal["info", "warning", "critical"] = "info"


@dataclass(frozen=True)
class Table:
    """A frame whose column names are the headings. `formats` maps a heading to a format such as '.1%'."""

    frame: pl.DataFrame
    caption: str = ""
    formats: Mapping[str, str] = field(default_factory=dict)
    highlight: Sequence[int] = ()
    folded: bool = False

    def cells(self) -> list[list[str]]:
        specs = [self.formats.get(name) for name in self.frame.columns]
        return [list(map(_format_cell, row, specs)) for row in self.frame.iter_rows()]

    def right_aligned(self) -> list[bool]:
        return [dtype.is_numeric() for dtype in self.frame.dtypes]


@dataclass(frozen=True)
class Figure:
    """A drawn plot; see `qxflow.report.drawing.finish`. `name` is its file's stem in MLflow."""

    png: bytes = field(repr=False)
    caption: str
    name: str

    def _repr_png_(self) -> bytes:
        return self.png

    def data_uri(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


@dataclass(frozen=True)
class Tile:
    """A headline figure under the conclusion, with its interval or its deaths as `detail`."""

    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Explorer:
    """The cells and settings that `templates/explorer.js` reads. A page has one at most."""

    about: Mapping[str, Any] = field(repr=False)


Block = Text | Items | Note | Table | Figure | Explorer


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Report:
    """A page that opens with its conclusion, then `tiles` and the `lead` blocks that show it, then its sections."""

    title: str
    conclusion: str
    sections: Sequence[Section]
    subtitle: str = ""
    tiles: Sequence[Tile] = ()
    lead: Sequence[Block] = ()

    def blocks(self) -> list[Block]:
        return [*self.lead, *(block for section in self.sections for block in section.blocks)]

    def figures(self) -> list[Figure]:
        return [block for block in self.blocks() if isinstance(block, Figure)]


def headed(frame: pl.DataFrame) -> pl.DataFrame:
    """With its column names as headings: `risk_class` as 'Risk class'."""
    return frame.rename(lambda name: name[0].upper() + name[1:].replace("_", " "))


def interval(value: float, lower: float, upper: float, spec: str = ".3f") -> str:
    """'0.871 (0.866 to 0.875)'; a dash where there is no estimate."""
    if _is_blank(value):
        return "–"
    return f"{_format_cell(value, spec)} ({_format_cell(lower, spec)}\u00a0to\u00a0{_format_cell(upper, spec)})"


def _is_blank(value: object) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def _format_cell(value: object, spec: str | None) -> str:
    if _is_blank(value):
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if spec is None and isinstance(value, float):
        spec = ",.0f" if abs(value) >= 1000 else ".4g"
    elif spec is None and isinstance(value, int):
        spec = "," if abs(value) >= 10_000 else "d"  # years take no comma
    text = format(value, spec or "")
    return text.replace("-", "−", 1) if text.startswith("-") and isinstance(value, int | float) else text


def render(report: Report) -> str:
    """The report as HTML."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("qxflow.report"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    made = datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC")
    names = ("figures.js", "explorer.js") if any(isinstance(block, Explorer) for block in report.blocks()) else ()
    script = "".join(resources.files("qxflow.report").joinpath("templates", name).read_text("utf-8") for name in names)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    page = templates.get_template("report.html")
    return page.render(report=report, version=__version__, made=made, script=script, digest=digest)


def write_report(report: Report, path: str | Path) -> Path:
    """Write the report to `path`, making its folder."""
    with replacing(path) as draft:
        draft.write_text(render(report), encoding="utf-8")
    return Path(path)
