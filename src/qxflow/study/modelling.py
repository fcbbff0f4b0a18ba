"""Study keys that say which models to fit and how to tune and validate them."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo

from qxflow.study.section import Section, beside_file

BUILTIN = "builtin:"
"""What the name of a model that ships with qxflow starts with."""
DEFAULT_BUDGET = 3


def _model_reference(name: str, info: ValidationInfo) -> str:
    """A bundle's folder is relative to the study."""
    folder = beside_file(name, info)
    return folder if Path(folder, "bundle.json").is_file() else name


class TuningSpec(Section):
    """How hard to search. Every model's first trial is its default parameters.

    `budget` is the number of further trials, which the leading models share. With none, each model has `trials` in all.
    """

    trials: int = Field(default=6, ge=0)
    budget: int | None = Field(default=None, ge=0)
    folds: int = Field(default=5, ge=2, le=20)
    timeout_minutes: float | None = Field(default=None, gt=0)
    holdout: float = Field(default=0.15, gt=0, le=0.5)
    max_lives: int = Field(default=200_000, ge=100)
    out_of_time_from: int | None = None

    @property
    def searches(self) -> bool:
        return bool(self.trials if self.budget is None else self.budget)

    def settled(self, trials: int | None, budget: int | None) -> Self:
        """With a run's own `trials` or `budget` in force. Where nothing says either, the models race."""
        if budget is None and trials is None:
            unsaid = self.budget is None and "trials" not in self.model_fields_set
            budget = DEFAULT_BUDGET if unsaid else self.budget
        return self.model_copy(update={"budget": budget, "trials": self.trials if trials is None else trials})


class ModellingKeys(Section):
    models: tuple[str, ...] | None = Field(default=None, min_length=1)
    parameters: dict[str, dict[str, Any]] = {}
    tuning: TuningSpec = TuningSpec()
    trend_adjust: tuple[str, ...] = ()
    monotone: dict[str, Literal["increasing", "decreasing"]] = {}
    underwriter_label: str | None = None
    start_from: Annotated[str, Field(min_length=1, max_length=1000), AfterValidator(_model_reference)] | None = None
    learn_from_classes: bool = False
