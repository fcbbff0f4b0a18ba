"""Tasks that take the best model to life scores, the simulation, the report and the registry."""

import json
import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl
import yaml
from prefect.artifacts import create_table_artifact

from qxflow import registry
from qxflow.bundle import Bundle, build_bundle, check_offers
from qxflow.data import Book
from qxflow.files import check_outputs, remove_stale, replacing, write_table
from qxflow.locks import exclusive
from qxflow.replay import DEFAULT_MANUAL, History, NoHistory, Replay, find_history
from qxflow.report import Note, Report, interval, training_report, validation_table, write_report
from qxflow.tasks.steps import step
from qxflow.tasks.tracking import Run, artifact_key, ending, markdown_table, plain_markdown, show_summary, start_run
from qxflow.training import (
    BookExperience,
    Findings,
    Leaderboard,
    OfferChecks,
    ScoreProfile,
    check_bundle,
    hold_reason,
    profile_scores,
    replay_board,
    summarise,
)
from qxflow.tuning import Design, digest, study_hash

log = logging.getLogger(__name__)

_SIMULATION_FILES = ("simulation.csv", "matrices.csv", "best_class_deaths.csv", "classes.csv")


def check_folder(folder: Path) -> None:
    """Refuse, before any time goes into fitting, a folder in which the run's tables would replace an input."""
    check_outputs(*(folder / name for name in _SIMULATION_FILES))


@contextmanager
def training_run(book: Book) -> Iterator[Run]:
    """The parent MLflow run. The same job after a crash takes it up again; the same job at the same time waits."""
    study = book.study
    key = digest(study_hash(study), book.data_hash)[:24]
    with (
        exclusive(f"the same job on {study.name} ({key})", registry.tracking_uri()),
        ending(start_run("train", study.name, key)) as run,
    ):
        about = {"study": study.name, "data_hash": book.data_hash, "models": ",".join(study.models or ())}
        run.log({**about, "seed": study.seed, **study.tuning.model_dump()})
        run.tag("data_hash", book.data_hash)
        run.log_data(book, "training")
        run.attach_text(yaml.safe_dump(study.model_dump(mode="json", by_alias=True), sort_keys=False), "study.yaml")
        yield run


@step
def find_historical_classes(book: Book) -> History | NoHistory:
    history = find_history(book)
    if isinstance(history, NoHistory):
        log.info("The risk-class simulation is skipped. %s", history.reason)
    else:
        for text in history.notes:
            log.info("%s", text)
    check_offers(book, history.order if isinstance(history, History) else None)
    return history


@step(name="life scores and thresholds")
def make_bundle(
    book: Book, design: Design, board: Leaderboard, history: History | NoHistory
) -> tuple[Bundle, ScoreProfile | None]:
    log.info("Computing life scores and thresholds for %s", board.best.candidate.name)
    offers: dict[str, Any] = {}
    if isinstance(history, History):
        offers = {"classes": history.classes, "risk_classes": history.order}
    best = board.best.candidate
    bundle = build_bundle(best.model, book, fitted_on=design.training, out_of_fold=best.hazards, **offers)
    return bundle, None if book.shape == "cells" else profile_scores(bundle, book, history)


@step(name="try the offers")
def try_bundle(bundle: Bundle, book: Book, design: Design, board: Leaderboard) -> OfferChecks:
    log.info("Trying birthdays, blanks and worse values on the hold-out")
    found = check_bundle(bundle, book, board.best.candidate, design.training)
    for text in found.safety.warnings if found.safety else ():
        log.warning("%s", text)
    return found


@step(name="risk-class simulation")
def simulate_classes(
    book: Book, history: History | NoHistory, board: Leaderboard, experience: BookExperience
) -> Replay | NoHistory:
    if isinstance(history, NoHistory):
        return history
    log.info("Replaying history against %s", history.label)
    found = replay_board(book, history, board, experience.expected)
    for text in found.warnings:
        log.warning("%s", text)
    return found


@step(name="write report")
def write_results(findings: Findings, folder: Path) -> Report:
    """Write every file before anything is registered, so that a failure here leaves the registry as it was."""
    log.info("Writing the report")
    report = training_report(findings)
    _write(report, summarise(findings), folder)
    result = findings.replay
    if not isinstance(result, Replay):
        for name in _SIMULATION_FILES:
            remove_stale(folder / name)
        return report
    tables = (result.lives, result.matrices, result.curves, result.classes)
    for name, table in zip(_SIMULATION_FILES, tables, strict=True):
        write_table(table.fill_nan(None), folder / name)
    if result.history.from_manual and not (folder / DEFAULT_MANUAL.name).exists():
        shutil.copyfile(findings.book.study.points_manual or DEFAULT_MANUAL, folder / DEFAULT_MANUAL.name)
    return report


def _write(report: Report, summary: dict[str, Any], folder: Path) -> None:
    write_report(report, folder / "report.html")
    with replacing(folder / "summary.json") as draft:
        draft.write_text(json.dumps(summary, indent=2, allow_nan=False), encoding="utf-8")


@step
def track_results(run: Run, findings: Findings, report: Report, folder: Path) -> None:
    summary = summarise(findings)
    for name, figures in summary["models"].items():
        model_run = run.child(name, "model")
        model_run.log({"model": name, **figures["parameters"]}, {**figures, **_prefixed("train", figures["train"])})
    run.log(metrics=summary | summary["models"][findings.best_model] | _counts(summary))
    for part in ("holdout", "out_of_time", "simulation"):
        run.log(metrics=_prefixed(part, summary[part] or {}))
    run.tag("best_model", findings.best_model)
    run.attach_plots(report)
    _attach_results(run, folder)

    name = findings.book.study.name
    show_summary("train", name, folder, report, run)
    _show_table(validation_table(findings.board).with_columns(pl.col("Fit (s)").round(1)), name, "leaderboard")
    about = [f"**{findings.best_model} won.** {run.report_link()}", plain_markdown(report.conclusion)]
    if isinstance(findings.replay, Replay):
        for (group,), cells in findings.replay.matrices.group_by("group", maintain_order=True):
            _show_table(matrix := _wide(cells), name, f"matrix {group}")
            title = (
                f"**Relative A/E (%), {plain_markdown(group)}**: the underwriters' classes across, with 95% intervals"
            )
            about.append(f"{title}\n\n{markdown_table(matrix.columns, matrix.fill_null('–').rows())}")
    run.describe(*about)


def _counts(summary: dict[str, Any]) -> dict[str, float]:
    return {"lives": summary["lives"], "deaths": summary["deaths"]}


def _prefixed(prefix: str, figures: dict[str, Any]) -> dict[str, Any]:
    return {f"{prefix}_{name}": value for name, value in figures.items()}


def _attach_results(run: Run, folder: Path) -> None:
    # simulation.csv stays out of MLflow: it has a row an applicant.
    for name in ("report.html", "summary.json", *_SIMULATION_FILES[1:]):
        if (folder / name).exists():
            run.attach(folder / name)


def _wide(cells: pl.DataFrame) -> pl.DataFrame:
    figures = cells.select(pl.col("relative_ae", "relative_ae_lower", "relative_ae_upper") * 100, "deaths")
    texts = [f"{interval(ae, low, high, '.0f')}, {deaths} deaths" for ae, low, high, deaths in figures.rows()]
    long = cells.select(pl.col("model_class").alias("Model's class"), "underwriter_class", cell=pl.Series(texts))
    return long.pivot("underwriter_class", index="Model's class", values="cell")


def _show_table(table: pl.DataFrame, name: str, what: str) -> None:
    create_table_artifact(table.to_dicts(), key=artifact_key(name, what), description=plain_markdown(f"{name}: {what}"))


@step
def register_model(
    run: Run, bundle: Bundle, findings: Findings, report: Report, folder: Path, tags: dict[str, str]
) -> registry.Version:
    tags = {**tags, "model": findings.best_model}
    version = registry.register(bundle, run_id=run.id, tags=tags, held_back=hold_reason(findings))
    alias = version.aliases[0] if version.aliases else None
    log.info("Registered %s version %d as %s", version.name, version.version, alias)
    registered = f" Registered as version {version.version}{f', the {alias}' if alias else ''}."
    summary = {**summarise(findings), "version": version.version, "alias": alias, "run_id": run.id}
    notice = [Note(version.hold_notice, "critical")] if version.hold_notice else []
    _write(replace(report, subtitle=report.subtitle + registered, lead=[*notice, *report.lead]), summary, folder)
    for name in ("report.html", "summary.json"):
        registry.attach(version, folder / name)
    return version
