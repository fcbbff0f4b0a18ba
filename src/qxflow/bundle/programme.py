"""An accelerated programme: who gets an offer on declared answers alone, and who is sent for evidence."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from qxflow.bundle.applicants import Applicants
from qxflow.bundle.assessment import Assessment
from qxflow.bundle.schema import Field
from qxflow.data import id_hashes
from qxflow.study import AccelerateSpec, RiskClasses
from qxflow.tuning import bits_of, mixed, shuffle_keys
from qxflow.underwriting import Regression, triage_features

ACCELERATED, EVIDENCE, FULL = "accelerated", "evidence", "full"
"""A case's `path`: it has an offer with no evidence, it waits for some, or it has been classed with all."""


def class_label(classes: RiskClasses, name: str, smoker: bool) -> str:
    """A name for a class, or for a referral, that tells the two scales apart."""
    return f"{name} (smoker)" if smoker and (name in classes.nonsmoker or name not in classes.smoker) else name


@dataclass(frozen=True)
class Triaged:
    """`eligible` lives have a good enough offer, within the limits. The `chosen` also have a low enough `score`.

    That is the expected `worsening` of the offer, or by the study's choice the `cost`: the same in expected claims.
    """

    worsening: np.ndarray
    cost: np.ndarray
    score: np.ndarray
    eligible: np.ndarray
    chosen: np.ndarray


@dataclass(frozen=True)
class Programme:
    """`evidence` lists the fields of each piece. `amount` is the field that the limit on amounts reads.

    `worst` is the place of the worst class that is offered at once, on each scale. `relativities` are by `class_label`.
    """

    evidence: Mapping[str, Sequence[str]]
    spec: AccelerateSpec
    worst: Sequence[int]
    amount: str
    triage: Regression
    threshold: float
    relativities: Mapping[str, float]

    def triaged(self, applicants: Applicants, matrix: np.ndarray, found: Assessment, amount: np.ndarray) -> Triaged:
        """All as the accelerated path reads, encodes and assesses them. An unknown amount is NaN."""
        spec, age = self.spec, applicants.roles["age"].to_numpy()
        worsening = self.triage.predict(triage_features(matrix, found.life_score, found.offer_rank))
        cost = worsening * found.hazards.sum(axis=1) * np.where(amount > 0, amount, spec.sum_assured)
        score = cost if spec.triage == "cost" else worsening
        eligible = ~found.referred & (found.offer_rank <= np.array(self.worst)[applicants.smoker.astype(int)])
        eligible &= (age >= (spec.min_age or 0)) & (spec.max_age is None or age // 1 <= spec.max_age)
        eligible &= spec.max_amount is None or (amount > 0) & (amount <= spec.max_amount)
        return Triaged(worsening, cost, score, eligible, eligible & (score <= self.threshold))

    def held_out(self, ids: pl.Series, matrix: np.ndarray, seed: int, salt: str) -> np.ndarray:
        """By a seeded hash of the id, so that sending a case again cannot change it; or with no id, of the answers."""
        content = np.zeros(len(ids), dtype=np.uint64)
        for column in matrix.T if ids.has_nulls() else ():
            content = mixed(content ^ bits_of(np.nan_to_num(column, nan=-1e30)))
        hashes = np.where(ids.is_null().to_numpy(), content, id_hashes(ids.fill_null("").str.strip_chars()))
        return self.spec.shadow | (shuffle_keys(hashes, seed, f"audit {salt}") / 2.0**64 < self.spec.audit_share)

    def lacking(self, columns: pl.DataFrame, status: str | None) -> np.ndarray:
        """Shape (lives, pieces of evidence): whether none of its values is there. A smoker `status` is no value."""
        pieces = ([name for name in names if name != status] or names for names in self.evidence.values())
        return np.column_stack([np.all([columns[name].is_null() for name in own], axis=0) for own in pieces])

    def form(self, full: Sequence[Field], quick: Sequence[Field]) -> list[Field]:
        """The fields of an application. Those of the evidence come later, so none of them is required."""
        piece = {name: key for key, names in self.evidence.items() for name in names}
        fields = {one.name: one for one in (*full, *quick)}
        fields.setdefault(
            self.amount, Field(self.amount, "number", False, False, possible=(0, None), group="Applicant")
        )
        return [
            replace(one, required=False, evidence=piece[name]) if name in piece else one for name, one in fields.items()
        ]
