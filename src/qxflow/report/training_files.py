"""A training run's report, tables and `summary.json`."""

import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import polars as pl

from qxflow.registry import Version
from qxflow.replay import DEFAULT_MANUAL, Replay
from qxflow.report.markdown import markdown_table, plain_markdown
from qxflow.report.outputs import Outputs
from qxflow.report.page import Note, interval
from qxflow.report.training import training_report
from qxflow.training import Findings, summarise

SIMULATION_TABLES = ("simulation", "matrices", "best_class_deaths", "classes")


def training_outputs(findings: Findings) -> Outputs:
    summary, replay = summarise(findings), findings.replay
    tables: dict[str, pl.DataFrame | None] = dict.fromkeys(SIMULATION_TABLES)
    files = {}
    if isinstance(replay, Replay):
        frames = (replay.lives, replay.matrices, replay.curves, replay.classes)
        tables = {name: frame.fill_nan(None) for name, frame in zip(SIMULATION_TABLES, frames, strict=True)}
        manual = findings.book.study.points_manual
        if replay.history.from_manual and Path(manual or "").name != DEFAULT_MANUAL.name:
            files = {DEFAULT_MANUAL.name: partial(_copy_manual, manual or DEFAULT_MANUAL)}
    figures = summary | summary["models"][findings.best_model] | {name: summary[name] for name in ("lives", "deaths")}
    for part in ("holdout", "out_of_time", "simulation"):
        figures |= {f"{part}_{name}": value for name, value in (summary[part] or {}).items()}
    return Outputs(training_report(findings), tables, {"summary": summary}, files, ["simulation"], metrics=figures)


def _copy_manual(manual: str | Path, path: Path) -> None:
    """For the user to edit, so an earlier copy stays."""
    if not path.exists():
        shutil.copyfile(manual, path)


def as_registered(outputs: Outputs, version: Version) -> Outputs:
    """The report and the summary, now that they can name their version."""
    report, alias = outputs.report, version.aliases[0] if version.aliases else None
    registered = f" Registered as version {version.version}{f', the {alias}' if alias else ''}."
    notice = [Note(version.hold_notice, "critical")] if version.hold_notice else []
    summary = outputs.documents["summary"] | {"version": version.version, "alias": alias, "run_id": version.run_id}
    report = replace(report, subtitle=report.subtitle + registered, lead=[*notice, *report.lead])
    return replace(outputs, report=report, documents={"summary": summary})


def matrix_tables(findings: Findings) -> dict[str, pl.DataFrame]:
    """Each group's relative A/E in per cent, with the model's classes down and the underwriters' across."""
    if not isinstance(findings.replay, Replay):
        return {}
    groups = findings.replay.matrices.group_by("group", maintain_order=True)
    return {str(group): _wide(cells) for (group,), cells in groups}


def _wide(cells: pl.DataFrame) -> pl.DataFrame:
    figures = cells.select(pl.col("relative_ae", "relative_ae_lower", "relative_ae_upper") * 100, "deaths")
    texts = [f"{interval(ae, low, high, '.0f')}, {deaths} deaths" for ae, low, high, deaths in figures.rows()]
    long = cells.select(pl.col("model_class").alias("Model's class"), "underwriter_class", cell=pl.Series(texts))
    return long.pivot("underwriter_class", index="Model's class", values="cell")


def matrices_in_markdown(findings: Findings) -> list[str]:
    """For a narrow page: each class has a line of A/Es, one of their intervals and one of deaths."""
    found = []
    for (group,), cells in (
        findings.replay.matrices.group_by("group", maintain_order=True) if isinstance(findings.replay, Replay) else ()
    ):
        lines = [markdown_table(["", *cells["underwriter_class"].unique(maintain_order=True)], [])]
        for (name,), row in cells.group_by("model_class", maintain_order=True):
            ratios = row.select(pl.col("relative_ae", "relative_ae_lower", "relative_ae_upper") * 100).rows()
            values = [plain_markdown(name), *("–" if ae is None else f"{ae:.0f}" for ae, _, _ in ratios)]
            intervals = ["", *("" if ae is None else f"{lower:.0f}–{upper:.0f}" for ae, lower, upper in ratios)]
            deaths = ["", *(f"{count:,} deaths" for count in row["deaths"])]
            lines += [f"| {' | '.join(line)} |" for line in ([f"**{one}**" for one in values], intervals, deaths)]
        title = f"**Relative A/E (%), {group}**, with 95% intervals: the model's classes down, the underwriters' across"
        found.append("\n".join([title, "", *lines]))
    return found
