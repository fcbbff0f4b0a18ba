"""Prefect tasks: a few lines around a library call, with retries, Great Expectations and MLflow logging."""

from typing import TYPE_CHECKING

from qxflow.exports import on_first_use

if TYPE_CHECKING:
    from qxflow.tasks import concluding, fitting, governing, monitoring, preparing, recording
    from qxflow.tasks.auditing import note_on_model_card
    from qxflow.tasks.cards import write_model_card
    from qxflow.tasks.declaring import job, run_name
    from qxflow.tasks.governing import for_each, record_move
    from qxflow.tasks.loading import read_book, read_bundle, read_study
    from qxflow.tasks.notifying import notification_block, notify
    from qxflow.tasks.results import write_results
    from qxflow.tasks.steps import Written, output_folder, step
    from qxflow.tasks.tracking import end_runs_of, publish
    from qxflow.tasks.validation import validate
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "Written",
    "concluding",
    "end_runs_of",
    "fitting",
    "for_each",
    "governing",
    "job",
    "monitoring",
    "note_on_model_card",
    "notification_block",
    "notify",
    "output_folder",
    "preparing",
    "publish",
    "read_book",
    "read_bundle",
    "read_study",
    "record_move",
    "recording",
    "run_name",
    "step",
    "validate",
    "write_model_card",
    "write_results",
]
