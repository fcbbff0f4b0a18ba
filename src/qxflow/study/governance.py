"""Study keys for validation and promotion."""

from pydantic import Field

from qxflow.study.section import FilePath, Section


class ValidationSpec(Section):
    """`suites` are further Great Expectations suites, as JSON files."""

    min_deaths: int = Field(default=10, ge=1)
    max_missing: float = Field(default=0.5, ge=0, le=1)
    suites: tuple[FilePath, ...] = ()


class GateSpec(Section):
    """What a challenger must show against the champion, on lives that neither saw."""

    auto_promote: bool = False
    min_deaths: int = Field(default=20, ge=1)
    min_likelihood_gain: float = 0.0
    max_c_loss: float = Field(default=0.005, ge=0)
    max_ae_error: float = Field(default=0.1, ge=0)
    max_offer_change: float = Field(default=0.05, ge=0, le=1)
    recent_cases: int = Field(default=5000, ge=10)


class GovernanceKeys(Section):
    purpose: str | None = None
    validation: ValidationSpec = ValidationSpec()
    gate: GateSpec = GateSpec()
