"""Deciding which version is the champion: the retroactive pilot, the gate and the model card."""

from typing import TYPE_CHECKING

from qxflow.exports import on_first_use

if TYPE_CHECKING:
    from qxflow.governance import decisions
    from qxflow.governance.decisions import move_in_words, person, settle, without_a_rival
    from qxflow.governance.due import PROGRAMME, Job, awaits_pilot, champions, is_accelerated, last_job, up_to_date
    from qxflow.governance.gate import Verdict, apply_gate
    from qxflow.governance.pilot import Accuracy, Pilot, run_pilot
    from qxflow.governance.record import VersionRecord, record_of, recorded_validation
    from qxflow.governance.status import ModelStatus, home_status
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__: list[str] = []
