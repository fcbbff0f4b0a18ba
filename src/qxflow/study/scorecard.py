"""Study keys for the scorecard."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from qxflow.study.reading import as_list
from qxflow.study.section import Section


class ScorecardSpec(Section):
    """`interactions` are pairs of inputs to include whatever the trees find. `min_age` is an attained age.

    `trend_by` lets the yearly improvement differ by sex, by age, or by both.
    """

    min_age: int = Field(default=0, ge=0, le=110)
    max_drivers: int = Field(default=8, ge=0)
    max_bands: int = Field(default=4, ge=2, le=10)
    max_interactions: int = Field(default=3, ge=0)
    interactions: tuple[tuple[str, str], ...] = ()
    trend_by: Annotated[tuple[Literal["sex", "age"], ...], BeforeValidator(as_list)] = ()


class ScorecardKeys(Section):
    scorecard: ScorecardSpec = ScorecardSpec()
