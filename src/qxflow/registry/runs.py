"""Runs in MLflow."""

import json
import math
import re
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePath

from qxflow.data import Book
from qxflow.registry import links, store
from qxflow.version import __version__

_PARENT = "mlflow.parentRunId"
_KEY = "qxflow.key"
_FLOW_RUN = "prefect.flow_run_id"
_PARAMS_A_BATCH, _METRICS_A_BATCH, _LONGEST_PARAM = 100, 900, 6000  # MLflow's limits


@dataclass(frozen=True)
class Run:
    """An MLflow run, addressed by id. MLflow's own active run is per thread, which tasks do not share."""

    experiment: str
    id: str
    flow_run: str = ""

    def log(self, params: Mapping[str, object] | None = None, metrics: Mapping[str, object] | None = None) -> None:
        """Log parameters, and those metrics that are finite numbers."""
        from mlflow.entities import Metric, Param

        now = int(time.time() * 1000)
        stated = [Param(_safe(key), str(value)[:_LONGEST_PARAM]) for key, value in (params or {}).items()]
        measured = [
            Metric(_safe(key), float(value), now, 0)
            for key, value in (metrics or {}).items()
            if isinstance(value, int | float) and math.isfinite(value)
        ]
        for start in range(0, len(stated), _PARAMS_A_BATCH):
            store.client().log_batch(self.id, params=stated[start : start + _PARAMS_A_BATCH])
        for start in range(0, len(measured), _METRICS_A_BATCH):
            store.client().log_batch(self.id, metrics=measured[start : start + _METRICS_A_BATCH])

    def log_data(self, book: Book, use: str) -> None:
        """Its name, place, hash, columns and size; and none of its rows."""
        from mlflow.entities import Dataset, DatasetInput, InputTag

        kinds = {name: "double" if dtype.is_numeric() else "string" for name, dtype in book.columns.schema.items()}
        data = Dataset(
            name=PurePath(book.source).name[:200],
            digest=book.data_hash[:16],
            source_type="http" if "://" in book.source else "local",
            source=json.dumps({"url" if "://" in book.source else "uri": book.source}),
            schema=json.dumps({"mlflow_colspec": [{"name": name, "type": kind} for name, kind in kinds.items()][:500]}),
            profile=json.dumps({"num_rows": len(book), "deaths": book.deaths.sum()}),
        )
        store.client().log_inputs(self.id, [DatasetInput(data, [InputTag("mlflow.data.context", use)])])

    def describe(self, *paragraphs: str) -> None:
        """The text at the top of its page, in Markdown, with as many of the paragraphs as MLflow has room for."""
        text = ""
        for paragraph in filter(None, paragraphs):
            text += f"{paragraph}\n\n" if len(text) + len(paragraph) + 2 <= _LONGEST_PARAM else ""
        self.tag("mlflow.note.content", text.strip())

    def report_link(self) -> str:
        return f"[Open the report]({links.run_page(self.id, 'report.html', inside=True)})"

    def tag(self, key: str, value: object) -> None:
        store.client().set_tag(self.id, key, str(value)[:_LONGEST_PARAM])

    def attach(self, path: Path) -> None:
        store.client().log_artifact(self.id, str(path))

    def attach_text(self, text: str, filename: str) -> None:
        store.client().log_text(self.id, text, filename)

    def attach_pictures(self, pngs: Mapping[str, bytes]) -> None:
        with tempfile.TemporaryDirectory() as folder:
            for name, png in pngs.items():
                Path(folder, re.sub(r"[^\w-]", "_", name) + ".png").write_bytes(png)
            store.client().log_artifacts(self.id, folder, "plots")

    def end(self, status: str = "FINISHED") -> None:
        store.client().set_terminated(self.id, status)

    def child(self, name: str, kind: str) -> "Run":
        """The child of this name, made unless an interrupted attempt left it."""
        match = f"tags.`{_PARENT}` = '{self.id}' and tags.`{_KEY}` = '{name}'"
        found = store.client().search_runs([self.experiment], match, max_results=1)
        if found:
            return replace(self, id=found[0].info.run_id)
        return _create(self.experiment, name, kind, self.flow_run, {_PARENT: self.id, _KEY: name})


def _safe(key: str) -> str:
    return re.sub(r"[^\w. -]", "_", key).strip(".")[:240] or "_"


def _create(experiment: str, name: str, kind: str, flow_run: str, tags: Mapping[str, str]) -> Run:
    about = {"qxflow.kind": kind, "qxflow.version": __version__, _FLOW_RUN: flow_run}
    return Run(
        experiment, store.client().create_run(experiment, run_name=name, tags=about | dict(tags)).info.run_id, flow_run
    )


def start_run(
    kind: str, name: str, key: str | None = None, version: int | str | None = None, flow_run: str = ""
) -> Run:
    """A run in the experiment `name`. With a `key`, an unfinished run of that key is taken up again."""
    experiment, title = store.experiment_id(name), f"{name}{f' v{version}' if version else ''} {kind}"
    found = store.client().search_runs([experiment], f"tags.`{_KEY}` = '{key}'", max_results=1) if key else []
    if not found or found[0].info.status == "FINISHED":
        return _create(experiment, title, kind, flow_run, {_KEY: key} if key else {})
    store.client().update_run(found[0].info.run_id, status="RUNNING")
    (run := Run(experiment, found[0].info.run_id, flow_run)).tag(_FLOW_RUN, flow_run)
    return run


def end_runs_of(flow_run_id: str) -> None:
    """Mark as killed the runs that a dead flow run left open."""
    experiments = [] if store.is_empty() else [one.experiment_id for one in store.client().search_experiments()]
    match = f"tags.`{_FLOW_RUN}` = '{flow_run_id}' and attributes.status = 'RUNNING'"
    for run in store.client().search_runs(experiments, match) if experiments else ():
        store.client().set_terminated(run.info.run_id, "KILLED")


@contextmanager
def ending(run: Run) -> Iterator[Run]:
    """End `run` as finished or failed when the block ends."""
    try:
        yield run
    except BaseException as error:
        run.tag("error", error)
        run.end("FAILED" if isinstance(error, Exception) else "KILLED")
        raise
    run.end()
