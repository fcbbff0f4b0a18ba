"""Replaying history: would a model have sorted the same applicants into the same classes better?"""

from typing import TYPE_CHECKING

from qxflow.exports import on_first_use

if TYPE_CHECKING:
    from qxflow.replay.history import History, NoHistory, find_history, history_label
    from qxflow.replay.manual import DEFAULT_MANUAL, apply_manual, load_manual
    from qxflow.replay.ranking import relative_log_hazard, relative_out_of_fold
    from qxflow.replay.simulation import AGE_ALONE, RANDOM, Replay, assign_classes, replay, true_deaths
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = ["History", "NoHistory", "Replay", "assign_classes", "find_history", "replay"]
