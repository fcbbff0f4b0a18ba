"""Study keys that add to the input dictionary, which is written in the same keys."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from qxflow.study.reading import Words
from qxflow.study.section import Section

TIERS = ("standard", "serious", "refer")
"""The ranges that limit an offer, the mildest first."""
RANGES = ("typical", "plausible", "normal", *TIERS, "nonsmoker")


def _in_order(ends: tuple[float | None, float | None]) -> tuple[float | None, float | None]:
    low, high = ends
    if low is not None and high is not None and low > high:
        raise ValueError("give the low end first")
    return ends


Range = Annotated[tuple[float | None, float | None], AfterValidator(_in_order)]
Multiplier = Annotated[float, Field(gt=0)]


class StarterRule(Section):
    """Outside the range the offer is no better than `best_class`, or with none the case is referred."""

    outside: Range
    reason: str
    best_class: str | None = None


class InputSpec(Section):
    """What is known of one input; docs/inputs.md explains the keys. One that is left out is the dictionary's."""

    label: str | None = Field(default=None, max_length=100)
    aliases: Words | None = None
    group: str | None = Field(default=None, max_length=100)
    medical: bool | None = None
    unit: str | None = Field(default=None, max_length=40)
    conversions: dict[str, Multiplier | tuple[Multiplier, float]] | None = None
    answers: dict[str, float] | None = None
    typical: Range | None = None
    plausible: Range | None = None
    normal: Range | None = None
    worse: Literal["higher", "lower", "both", "free"] | None = None
    standard: Range | None = None
    serious: Range | None = None
    refer: Range | None = None
    nonsmoker: Range | None = None
    ask: bool | None = None
    starter: tuple[StarterRule, ...] | None = None

    @model_validator(mode="before")
    @classmethod
    def _null_lifts_a_range(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return given | {key: (None, None) for key in RANGES if key in given and given[key] is None}

    @model_serializer(mode="wrap")
    def _stated_keys(self, handler: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in handler(self).items() if value is not None}

    def ends(self, key: str) -> tuple[float, float]:
        """One of the `RANGES`, with infinity for an open end."""
        low, high = getattr(self, key) or (None, None)
        return -float("inf") if low is None else low, float("inf") if high is None else high

    def amount(self, value: float) -> str:
        """With its unit, as '35 kg/m²' or '8%'."""
        return f"{value:g}{'' if self.unit in (None, '%') else ' '}{self.unit or ''}"

    @property
    def worse_sides(self) -> tuple[int, ...]:
        """−1 if values under the normal range are worse, and 1 if those over it are."""
        sides = {"higher": (1,), "lower": (-1,), "both": (-1, 1)}.get(self.worse or "both", ())
        return tuple(side for side in sides if abs(self.ends("normal")[side > 0]) < float("inf"))


class InputKeys(Section):
    inputs: dict[str, InputSpec] = {}
    input_dictionary: bool = True
