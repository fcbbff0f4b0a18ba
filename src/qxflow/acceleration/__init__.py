"""Accelerated underwriting: who can skip which evidence, what that costs in mortality, and what it saves."""

from qxflow.acceleration.running import Acceleration, accelerate, check_acceleration
from qxflow.acceleration.value import Worth

__all__: list[str] = []
