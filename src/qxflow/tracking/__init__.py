"""Putting a job's outputs, and a trained model, into MLflow. Flows and notebooks both do it through here."""

from typing import TYPE_CHECKING

from qxflow.exports import on_first_use

if TYPE_CHECKING:
    from qxflow.tracking.cards import note_audit, write_model_card
    from qxflow.tracking.outputs import track
    from qxflow.tracking.training import log_training, log_trial, register_trained, training_run
    from qxflow.tracking.versions import register_alternative, register_built, register_programme, registered_as
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__: list[str] = []
