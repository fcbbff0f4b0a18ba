"""Tasks that put a job's outputs in a folder, in MLflow and in the Prefect UI."""

import logging
import re
from dataclasses import dataclass
from pathlib import Path

import polars as pl
from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.runtime import flow_run

from qxflow.registry import Run, links
from qxflow.report import Outputs, Report, matrix_tables, plain_markdown, training_outputs, validation_table
from qxflow.tasks.steps import step
from qxflow.tracking import log_training, track
from qxflow.training import Findings

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Written:
    """What a flow that writes a report returns. `version` is the one that it registered, if any."""

    folder: Path
    conclusion: str
    run_id: str = ""
    version: str | None = None


@step
def publish(kind: str, name: str, outputs: Outputs, folder: Path) -> Written:
    """`name` is the experiment's."""
    run = track(kind, name, outputs, outputs.write(folder), flow_run.id or "")
    _show_summary(kind, name, outputs.report, folder, run)
    return Written(folder, outputs.report.conclusion, run.id)


@step(name="write report")
def publish_training(run: Run, findings: Findings, folder: Path) -> Outputs:
    """Every file is written before anything is registered, so that a failure here leaves the registry as it was."""
    log.info("Writing the report")
    name, outputs = findings.book.study.name, training_outputs(findings)
    log_training(run, findings, outputs, outputs.write(folder))
    _show_summary("train", name, outputs.report, folder, run)
    _show_table(validation_table(findings.board).with_columns(pl.col("Fit (s)").round(1)), name, "leaderboard")
    for group, matrix in matrix_tables(findings).items():
        _show_table(matrix, name, f"matrix {group}")
    return outputs


def _artifact_key(*words: str) -> str:
    """Prefect's artifact keys hold only lower-case letters, digits and dashes."""
    return re.sub(r"[^a-z0-9]+", "-", "-".join(words).lower()).strip("-")


def _show_summary(kind: str, name: str, report: Report, folder: Path, run: Run) -> None:
    ways = (
        f"[Open the report]({links.run_page(run.id, 'report.html')}) · [Open the MLflow run]({links.run_page(run.id)})"
    )
    lines = [f"# {plain_markdown(report.title)}", "", plain_markdown(report.conclusion), "", ways, ""]
    for tile in report.tiles:
        detail = f" ({plain_markdown(tile.detail)})" if tile.detail else ""
        lines.append(f"- {plain_markdown(tile.label)}: **{plain_markdown(tile.value)}**{detail}")
    lines += ["", f"The report and its tables are also in {plain_markdown(folder)}."]
    create_markdown_artifact("\n".join(lines), key=_artifact_key(name, kind), description=plain_markdown(report.title))


def _show_table(table: pl.DataFrame, name: str, what: str) -> None:
    create_table_artifact(
        table.to_dicts(), key=_artifact_key(name, what), description=plain_markdown(f"{name}: {what}")
    )
