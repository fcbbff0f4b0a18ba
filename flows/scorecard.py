"""The scorecard, tracked and if asked registered."""

from dataclasses import replace

from qxflow import registry
from qxflow.bundle import build_bundle
from qxflow.replay import History, find_history
from qxflow.report import scorecard_report, write_scorecard
from qxflow.scorecard import build_scorecard, with_issue_year
from qxflow.tasks import (
    Written,
    job,
    output_folder,
    publish,
    read_book,
    read_study,
    step,
    write_model_card,
    write_results,
)
from qxflow.training import held_back


@job
def scorecard(
    study: str,
    min_age: int | None = None,
    registered: bool = False,
    data: str | None = None,
    out: str | None = None,
    trend_by: list[str] | None = None,
) -> Written:
    """Build a multiplicative scorecard from trees and a Poisson GLM.

    Args:
        study: Path of the study file (YAML).
        min_age: Use only the experience at this attained age and over.
        registered: Register the scorecard as a model called NAME-scorecard.
        data: A data file to use in place of the study's.
        out: Folder for the report, the workbook and the tables. By default, a new one under reports.
        trend_by: Let the yearly improvement differ by sex, by age, or by both.
    """
    settled = with_issue_year(read_study(study, data).with_options("scorecard", min_age=min_age, trend_by=trend_by))
    folder = output_folder(out, "scorecard", settled.name)
    card = step(build_scorecard)(read_book(settled))
    step(write_scorecard)(card, folder / "scorecard.xlsx")
    tables = {"weights": card.weights, "drivers": card.drivers, "by_age": card.by_age}
    written = write_results(folder, report := scorecard_report(card), tables)
    run_id = publish(
        "scorecard",
        settled.name,
        folder,
        report,
        params=settled.scorecard.model_dump(),
        metrics={"holdout_ae": card.ae.value},
        book=card.book,
    )
    if not registered:
        return written
    book, history = (
        replace(card.book, study=settled.model_copy(update={"name": f"{settled.name}-scorecard"})),
        find_history(card.book),
    )
    classes, order = (history.classes, history.order) if isinstance(history, History) else (None, None)
    bundle = step(build_bundle)(card.model, book, fitted_on=card.fitted_on, classes=classes, risk_classes=order)
    tags, doubt = (
        {"model": "scorecard", "validation": report.conclusion},
        held_back(card.leaks, {"the hold-out": card.ae}),
    )
    version = step(registry.register)(bundle, run_id=run_id, tags=tags, held_back=doubt)
    write_model_card(version)
    return Written(folder, f"{report.conclusion} It is registered as {version}. {version.hold_notice or ''}".strip())
