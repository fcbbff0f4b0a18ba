"""Study keys for accelerated underwriting."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from qxflow.study.pricing import Cover, Share
from qxflow.study.reading import Words, as_list
from qxflow.study.section import Section

PENDING, DECLINE = "pending", "decline"
"""The `risk_class` of a case that waits for evidence, and of one that an underwriter turns down."""


class Evidence(Section):
    """The columns that a test or an examination gives, and what it costs for one applicant."""

    inputs: Words = Field(min_length=1)
    cost: float = Field(ge=0)


class AccelerateSpec(Cover):
    """docs/acceleration.md explains the keys. The cover is that on which claims are valued."""

    evidence: dict[Annotated[str, Field(min_length=1, max_length=60)], Evidence] = {}
    declared_smoker: str | None = None
    misrepresentation: Share = 0.0
    model: str | None = None
    lapse: Annotated[tuple[Share, ...], BeforeValidator(as_list)] = ()
    amounts: tuple[Annotated[float, Field(gt=0)], ...] = Field(default=(5e4, 1e5, 2.5e5, 5e5, 1e6, 2.5e6), min_length=1)
    share: float | None = Field(default=None, ge=0, le=1)
    triage: Literal["slippage", "cost"] = "slippage"
    worst_class: Words = ()
    min_age: float | None = Field(default=None, ge=0)
    max_age: float | None = Field(default=None, ge=0)
    max_amount: float | None = Field(default=None, gt=0)
    audit_share: float = Field(default=0.05, ge=0, le=1)
    shadow: bool = False
    allowance: Share | None = None
    decline: float | None = Field(default=None, gt=0, le=30)

    @model_validator(mode="after")
    def _sound(self) -> Self:
        listed = [name.casefold() for one in self.evidence.values() for name in one.inputs]
        if twice := [name for name in listed if listed.count(name) > 1]:
            raise ValueError(f"list '{twice[0]}' under one piece of `evidence` only, and once")
        if None not in (self.min_age, self.max_age) and (self.min_age or 0) > (self.max_age or 0):
            raise ValueError("`min_age` is over `max_age`")
        return self


class AccelerationKeys(Section):
    accelerate: AccelerateSpec = AccelerateSpec()
