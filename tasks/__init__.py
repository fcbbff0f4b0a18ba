"""Prefect tasks: each a few lines around a library call."""

from typing import TYPE_CHECKING

from qxflow.exports import on_first_use

if TYPE_CHECKING:
    from qxflow.tasks.alerts import announce, check_for_drift, check_slippage, read_batch
    from qxflow.tasks.champion import act_on_verdict, judge_challenger, pilot_challenger, record_move
    from qxflow.tasks.inputs import read_book, read_bundle, read_study
    from qxflow.tasks.jobs import for_each, job, run_name
    from qxflow.tasks.notifications import notification_block, notify
    from qxflow.tasks.progress import progress_bar
    from qxflow.tasks.results import Written, publish, publish_training
    from qxflow.tasks.retrains import failure_recorded, read_study_of, record_retrain
    from qxflow.tasks.steps import as_task, step
    from qxflow.tasks.tuning import tune_models
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__: list[str] = []
