"""What a bundle says of some applicants."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from qxflow.study import REFER, Rule
from qxflow.underwriting import Bounds, Reason

SEPARATOR, REFERRED, NOT_RULED_OUT = "; ", "Referred: ", "Not ruled out: "
NO_OFFER_YET = "No offer yet: "


@dataclass(frozen=True)
class Paths:
    """Under an accelerated programme: each case's `path`, the evidence to `order`, and whether it is only for audit."""

    path: list[str]
    order: list[Sequence[str]]
    held_out: np.ndarray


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
    paths: Paths | None = None

    @property
    def referred(self) -> np.ndarray:
        return np.array(self.risk_class, dtype=object) == REFER

    @property
    def referred_by_a_rule(self) -> np.ndarray:
        """For a value that a rule or a limit refers, and not for a blank."""
        found = np.zeros(len(self.ids), dtype=bool)
        for row, rules in self.rules.items():
            found[row] = any(rule.refer and not rule.reason.startswith(NOT_RULED_OUT) for rule in rules)
        return found

    def why_referred(self, row: int) -> list[str]:
        by_rule = [f"{REFERRED}{rule.reason}" for rule in self.rules.get(row, ()) if rule.refer]
        return [*by_rule, *(text for text in self.warnings.get(row, ()) if text.startswith(REFERRED))]

    def why_no_offer(self, row: int) -> list[str]:
        return [
            *(text for text in self.warnings.get(row, ()) if text.startswith(NO_OFFER_YET)),
            *self.why_referred(row),
        ]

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
        if paths := self.paths:
            order = texts([SEPARATOR.join(names) for names in paths.order])
            columns |= {"path": texts(paths.path), "order": order, "held_out": paths.held_out}
        if self.stressed_score is not None:
            columns["stressed_score"] = self.stressed_score
        if self.bounds:
            for end, bounds in (("lower", self.bounds.lower), ("upper", self.bounds.upper)):
                columns |= {f"q_{year}_{end}": values for year, values in enumerate(bounds.T, start=1)}
        if self.reasons is not None:
            columns["reasons"] = texts([SEPARATOR.join(reason.text for reason in own) for own in self.reasons])
        return pl.DataFrame(columns)
