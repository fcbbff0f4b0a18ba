"""The scorecard, tracked and if asked registered."""

from dataclasses import replace

from qxflow.report import output_folder, scorecard_outputs
from qxflow.scorecard import build_scorecard, scorecard_bundle, with_issue_year
from qxflow.tasks import Written, job, publish, read_book, read_study, step
from qxflow.tracking import register_built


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
    written = publish("scorecard", settled.name, scorecard_outputs(card), folder)
    if not registered:
        return written
    version = step(register_built)(
        step(scorecard_bundle)(card), written.conclusion, written.run_id, {}, card.hold_reason
    )
    conclusion = f"{written.conclusion} It is registered as {version}. {version.hold_notice or ''}".strip()
    return replace(written, conclusion=conclusion, version=str(version))
