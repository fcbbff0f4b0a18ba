"""Any job's outputs as an MLflow run."""

import json
from collections.abc import Iterable
from pathlib import Path

from qxflow.registry import Run, ending, start_run
from qxflow.report import Outputs, plain_markdown

_LARGEST_ATTACHMENT = 50 * 2**20


def log_outputs(run: Run, outputs: Outputs, files: Iterable[Path]) -> None:
    """`files` are those that `outputs.write` gave."""
    run.log(outputs.parameters, json.loads(json.dumps(dict(outputs.metrics), default=float)))
    for path in files:
        if path.stat().st_size <= _LARGEST_ATTACHMENT:
            run.attach(path)
    run.attach_pictures({figure.name: figure.png for figure in outputs.report.figures()})


def track(kind: str, name: str, outputs: Outputs, files: Iterable[Path], flow_run: str = "") -> Run:
    """A new run in the experiment `name`."""
    with ending(start_run(kind, name, version=outputs.version, flow_run=flow_run)) as run:
        if outputs.book is not None:
            run.log_data(outputs.book, kind)
        log_outputs(run, outputs, files)
        run.describe(plain_markdown(outputs.report.conclusion), run.report_link())
    return run
