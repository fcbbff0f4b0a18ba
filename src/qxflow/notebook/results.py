"""A job's result in a notebook."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import polars as pl

from qxflow.ledger import inputs_so_far, one_job, record_input
from qxflow.report import Figure, Outputs, Report, keeping_style, render

_STYLE = "width:100%;height:{height}px;border:1px solid #d5dae0"
_FRAME = f'<iframe sandbox="allow-scripts allow-downloads" title="Report" style="{_STYLE}" srcdoc="{{page}}"></iframe>'


class Result:
    """Shows its report in a notebook. Each of its `tables`, and each field of the job's own result, is an attribute.

    The report is drawn when it, a plot or a table that comes with it is first asked for.
    """

    def __init__(self, found: Any, outputs: Callable[[], Outputs]) -> None:
        self.found, self._make, self._inputs = found, outputs, inputs_so_far()

    @functools.cached_property
    def _outputs(self) -> Outputs:
        with keeping_style():
            return self._make()

    @property
    def report(self) -> Report:
        return self._outputs.report

    @property
    def conclusion(self) -> str:
        return self.report.conclusion

    @property
    def tables(self) -> dict[str, pl.DataFrame]:
        """Those that the command writes, under their files' names."""
        return {name: table for name, table in self._outputs.tables.items() if table is not None}

    @property
    def plots(self) -> dict[str, Figure]:
        return {figure.name: figure for figure in self.report.figures()}

    @one_job()
    def save(self, folder: str | Path) -> Path:
        """Write the report and its tables as the command does, but over no file that the job read. Give the report."""
        for path in self._inputs:
            record_input(path)
        self._outputs.write(Path(folder).expanduser())
        return Path(folder).expanduser() / "report.html"

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "found" or hasattr(type(self), name):
            return object.__getattribute__(self, name)  # which raises the error that brought us here
        if hasattr(self.found, name):
            return getattr(self.found, name)
        if name in self.tables:
            return self.tables[name]
        raise AttributeError(f"This result has no '{name}'. Its tables are {', '.join(self.tables)}.")

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *(name for name in dir(self.found) if not name.startswith("_"))})

    def __repr__(self) -> str:
        return f"{self.report.title}. {self.conclusion}"

    def _repr_html_(self) -> str:
        # In a frame of its own, the page's styles leave the notebook's alone.
        page = render(self.report).replace("&", "&amp;").replace('"', "&quot;")
        return _FRAME.format(height=800 if self.report.sections else 320, page=page)
