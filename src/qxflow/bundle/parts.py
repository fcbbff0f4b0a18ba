"""What a bundle is made of."""

from dataclasses import dataclass, field
from typing import Any

from qxflow.bundle.programme import Programme
from qxflow.bundle.schema import Field
from qxflow.data import cohort_inputs, feature_inputs
from qxflow.models import MortalityModel
from qxflow.study import Rule, Study
from qxflow.underwriting import BandScores, ClassScale, LifeScores, Limits, Neighbours


@dataclass
class Parts:
    """`reference` holds the training distributions for monitoring, the roster for the gate, and the traces for
    any model that would start from this one.

    `version` is set when it is read from the registry, and `copied_to` if that is from another model than its study's.
    A bundle of format 1 has no `limits`. `caution` goes with every score of a built-in model.
    `alternative` says how a less discriminatory model was made from its study's.
    With an accelerated `programme`, the other parts are the full model's, and `quick` is that without evidence.
    """

    study: Study
    model: MortalityModel
    fields: list[Field]
    life_scores: LifeScores | BandScores
    scale: ClassScale
    rules: list[Rule]
    neighbours: Neighbours
    max_missing: float
    data_hash: str
    reference: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    version: str | None = None
    limits: Limits | None = None
    copied_to: str | None = None
    caution: str | None = None
    alternative: str | None = None
    programme: Programme | None = None
    quick: "Parts | None" = None

    @property
    def form(self) -> list[Field]:
        """The fields that an application may have."""
        return self.programme.form(self.fields, self.quick.fields) if self.programme and self.quick else self.fields

    @property
    def labels(self) -> dict[str, str]:
        """The user's name for each of the model's inputs."""
        return cohort_inputs(self.study) | feature_inputs(self.study)

    @property
    def name(self) -> str:
        """The name that its version's number, its decision log and its monitoring belong to."""
        return self.copied_to or self.study.name

    @property
    def title(self) -> str:
        return f"{self.name}/{self.version}" if self.version else self.name
