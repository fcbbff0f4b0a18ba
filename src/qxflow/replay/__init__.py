"""Replaying history: would a model have sorted the same applicants into the same classes better?"""

from qxflow.replay.history import History, NoHistory, find_history
from qxflow.replay.simulation import Replay, assign_classes, replay

__all__ = ["History", "NoHistory", "Replay", "assign_classes", "find_history", "replay"]
