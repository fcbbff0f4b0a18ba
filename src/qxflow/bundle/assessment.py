"""What a bundle says of some applicants."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from qxflow.study import REFER, Rule
from qxflow.underwriting import Bounds, Reason

SEPARATOR, REFERRED = "; ", "Referred: "


@dataclass(frozen=True)
class Assessment:
    """`offer_rank` is the place of the class on the life's scale after rules, referred or not.

    `needs` names the missing fields that a referral waits for. It, `rules` and `warnings` hold only rows that have any.
    """

    ids: pl.Series
    hazards: np.ndarray
    life_score: np.ndarray
    offer_rank: np.ndarray
    model_class: list[str]
    risk_class: list[str]
    rules: dict[int, list[Rule]]
    warnings: dict[int, list[str]]
    bounds: Bounds | None = None
    stressed_score: np.ndarray | None = None
    reasons: list[list[Reason]] | None = None
    needs: dict[int, list[str]] = field(default_factory=dict)

    @property
    def referred(self) -> np.ndarray:
        return np.array(self.risk_class, dtype=object) == REFER

    def why_referred(self, row: int) -> list[str]:
        by_rule = [f"{REFERRED}{rule.reason}" for rule in self.rules.get(row, ()) if rule.refer]
        return [*by_rule, *(text for text in self.warnings.get(row, ()) if text.startswith(REFERRED))]

    @property
    def q(self) -> np.ndarray:
        return -np.expm1(-self.hazards)

    def to_frame(self) -> pl.DataFrame:
        rows = range(len(self.ids))

        def texts(values: list[str]) -> pl.Series:
            return pl.Series([text or None for text in values], dtype=pl.String)

        columns = {
            "id": self.ids,
            "life_score": self.life_score,
            "risk_class": texts(self.risk_class),
            "hazard_10y": self.hazards.sum(axis=1),
            **{f"q_{year}": values for year, values in enumerate(self.q.T, start=1)},
            "model_class": texts(self.model_class),
            "rules": texts([SEPARATOR.join(rule.reason for rule in self.rules.get(row, ())) for row in rows]),
            "warnings": texts([SEPARATOR.join(self.warnings.get(row, ())) for row in rows]),
        }
        if self.stressed_score is not None:
            columns["stressed_score"] = self.stressed_score
        if self.bounds:
            for end, bounds in (("lower", self.bounds.lower), ("upper", self.bounds.upper)):
                columns |= {f"q_{year}_{end}": values for year, values in enumerate(bounds.T, start=1)}
        if self.reasons is not None:
            columns["reasons"] = texts([SEPARATOR.join(reason.text for reason in own) for own in self.reasons])
        return pl.DataFrame(columns)
