"""Study keys that say which models to fit and how to tune and validate them."""

from typing import Any, Literal

from pydantic import Field

from qxflow.study.section import Section


class TuningSpec(Section):
    """How hard to search. `trials` is a total for each model, the default parameters being the first."""

    trials: int = Field(default=6, ge=0)
    folds: int = Field(default=5, ge=2, le=20)
    timeout_minutes: float | None = Field(default=None, gt=0)
    holdout: float = Field(default=0.15, gt=0, le=0.5)
    max_lives: int = Field(default=200_000, ge=100)
    out_of_time_from: int | None = None


class ModellingKeys(Section):
    models: tuple[str, ...] | None = Field(default=None, min_length=1)
    parameters: dict[str, dict[str, Any]] = {}
    tuning: TuningSpec = TuningSpec()
    trend_adjust: tuple[str, ...] = ()
    monotone: dict[str, Literal["increasing", "decreasing"]] = {}
    underwriter_label: str | None = None
