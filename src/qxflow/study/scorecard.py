"""Study keys for the scorecard."""

from pydantic import Field

from qxflow.study.section import Section


class ScorecardSpec(Section):
    """`interactions` are pairs of inputs to include whatever the trees find. `min_age` is an attained age."""

    min_age: int = Field(default=0, ge=0, le=110)
    max_drivers: int = Field(default=8, ge=0)
    max_bands: int = Field(default=4, ge=2, le=10)
    max_interactions: int = Field(default=3, ge=0)
    interactions: tuple[tuple[str, str], ...] = ()


class ScorecardKeys(Section):
    scorecard: ScorecardSpec = ScorecardSpec()
