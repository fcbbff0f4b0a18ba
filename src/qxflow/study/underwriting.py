"""Study keys for risk classes, thresholds, rules and intervals."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from qxflow.study.reading import Words
from qxflow.study.section import FilePath, Section, beside_file, read_yaml

REFER = "refer"
"""The `risk_class` of a case that an underwriter must decide."""

Status = Literal["nonsmoker", "smoker"]


class RiskClasses(Section):
    """Classes, best first. A single list serves smokers and non-smokers alike."""

    nonsmoker: Words = Field(min_length=1)
    smoker: Words = Field(min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _one_list(cls, given: Any) -> Any:
        given = {"nonsmoker": given} if isinstance(given, list) else given
        return {"smoker": given["nonsmoker"], **given} if isinstance(given, dict) and "nonsmoker" in given else given

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        for scale in (self.nonsmoker, self.smoker):
            if len({name.casefold() for name in (*scale, REFER)}) <= len(scale):
                raise ValueError(f"list each class once, and call none '{REFER}'")
        return self

    @property
    def scales(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        return self.nonsmoker, self.smoker


class Rule(Section):
    """Where `when` holds, the offer is no better than `best_class`, or the case is referred."""

    when: str
    reason: str
    best_class: str | dict[Status, str] | None = None
    refer: bool = False
    if_missing: Literal["pass", "apply", "refer"] = "pass"

    @model_validator(mode="after")
    def _one_action(self) -> Self:
        if self.refer == (self.best_class is not None):
            raise ValueError("give either `best_class` or `refer: true`")
        return self


def _rules_from_file(given: Any, info: ValidationInfo) -> Any:
    if not isinstance(given, str):
        return given
    if given == "starter":
        return [given]
    content = read_yaml(beside_file(given, info))
    return content.get("rules") if isinstance(content, dict) else content


class Thresholds(Section):
    """By default, the historical offer rates. Both other ways give a figure for each class but the worst."""

    shares: dict[str, Annotated[float, Field(ge=0, le=1)]] = {}
    target_ae: dict[str, Annotated[float, Field(gt=0, le=20)]] = {}

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.shares and self.target_ae:
            raise ValueError("give either `shares` or `target_ae`")
        return self


class Intervals(Section):
    """Nearest-neighbour intervals. With `stress`, a life is classed on its upper bound."""

    form: Literal["student", "empirical"] = "empirical"
    level: float = Field(default=0.95, gt=0, lt=1)
    neighbours: int = Field(default=100, ge=2, le=5000)
    max_distance: float | None = Field(default=None, gt=0)
    stress: bool = False
    stored_lives: int = Field(default=10_000, ge=0, le=200_000)


class SimulationSpec(Section):
    """`relative` sorts on a life's hazard over the typical one at its exact age; `hazard` on the hazard itself.

    `true_deaths` is a simulated book's column of each life's true expected deaths while it was observed.
    """

    rank_by: Literal["relative", "hazard"] = "relative"
    true_deaths: str | None = None


class UnderwritingKeys(Section):
    simulation: SimulationSpec = SimulationSpec()
    risk_classes: RiskClasses | None = None
    points_manual: FilePath | None = None
    rules: Annotated[tuple[Rule | Literal["starter"], ...], BeforeValidator(_rules_from_file)] = ()
    thresholds: Thresholds = Thresholds()
    intervals: Intervals = Intervals()
    max_missing: float | None = Field(default=None, ge=0, le=1)
