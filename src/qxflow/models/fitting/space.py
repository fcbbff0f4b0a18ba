"""The range over which a parameter is searched."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Range:
    """Whole numbers if both ends are."""

    low: float
    high: float
    log: bool = True

    def draw(self, trial: Any, name: str) -> float:
        whole = isinstance(self.low, int) and isinstance(self.high, int)
        return (trial.suggest_int if whole else trial.suggest_float)(name, self.low, self.high, log=self.log)
