"""From each applicant's hazard to the offer: the score's class, then the limits and rules, then the referrals."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from qxflow.bundle.applicants import Applicants, with_answers
from qxflow.bundle.assessment import REFERRED
from qxflow.bundle.blanks import Answers, answer_matters, usual_gaps
from qxflow.bundle.guards import doubts
from qxflow.data.expressions import parse
from qxflow.data.inputs import sources
from qxflow.study.underwriting import Rule
from qxflow.underwriting.life_scores import whole_age_shift
from qxflow.underwriting.rules import Verdicts, apply_rules

if TYPE_CHECKING:
    from qxflow.bundle.bundle import Bundle

_REFERRED_RANK = -1


@dataclass(frozen=True)
class _Classes:
    """`model_rank` is the place of the score's class on the life's scale, and `verdicts` are each set of rules'."""

    score: np.ndarray
    stressed_score: np.ndarray | None
    model_rank: np.ndarray
    verdicts: list[tuple[list[Rule], Verdicts]]

    @property
    def rank(self) -> np.ndarray:
        return np.max([self.model_rank, *(found.best_rank for _, found in self.verdicts)], axis=0)

    @property
    def referred_by_rule(self) -> np.ndarray:
        return np.any([found.referred for _, found in self.verdicts], axis=0)


@dataclass(frozen=True)
class Offers(_Classes):
    """`rules`, `warnings` and `needs` hold only the rows that have any."""

    referred: np.ndarray
    rules: dict[int, list[Rule]]
    warnings: dict[int, list[str]]
    needs: dict[int, list[str]]


def _classes(
    bundle: Bundle, applicants: Applicants, matrix: np.ndarray, risk: np.ndarray, stressed: np.ndarray | None
) -> _Classes:
    scores, cell, smoker = bundle.life_scores, applicants.cell, applicants.smoker
    shift = whole_age_shift(bundle.model, matrix) if scores.at_whole_age else 1
    score = scores.score(cell, risk * shift)
    under_stress = None if stressed is None else np.minimum(scores.score(cell, stressed * shift), score)
    verdicts = [(bundle.rules, apply_rules(bundle.rules, bundle.scale.classes, applicants.columns, smoker))]
    if limits := bundle.limits:
        verdicts.append(([limit.rule for limit in limits.limits], limits.apply(applicants.columns, smoker)))
    return _Classes(
        score, under_stress, bundle.scale.rank(score if under_stress is None else under_stress, cell), verdicts
    )


def make_offers(
    bundle: Bundle, applicants: Applicants, matrix: np.ndarray, risk: np.ndarray, stressed: np.ndarray | None
) -> Offers:
    """`risk` is the 10-year hazard, and `stressed` the one to class on in its place, if any."""
    found = _classes(bundle, applicants, matrix, risk, stressed)
    referred, warnings, needs = found.referred_by_rule, defaultdict(list), defaultdict[int, list[str]](list)
    for row, text in doubts(bundle.fields, applicants.columns, bundle.max_missing):
        referred[row] = True
        warnings[row].append(f"{REFERRED}{text}")

    def tried(rows: np.ndarray, answers: Answers) -> tuple[np.ndarray, np.ndarray]:
        filled = with_answers(bundle.study, bundle.fields, applicants.take(rows), answers)
        encoded = bundle.model.encode(filled.inputs)
        hazard = np.asarray(bundle.model.hazards_of(encoded, 10)).sum(axis=1)
        other = _classes(
            bundle, filled, encoded, hazard, None if stressed is None else hazard * (stressed / risk)[rows]
        )
        return np.where(other.referred_by_rule, _REFERRED_RANK, other.rank), hazard

    gaps = usual_gaps(bundle.fields, applicants)
    referred |= answer_matters(gaps, applicants, found.rank, referred, tried)
    for field, blank in gaps.items():
        for row in np.flatnonzero(blank & referred).tolist():
            needs[row].append(field.name)
    rules = _fired(bundle, applicants, found, warnings, needs)
    for row, names in needs.items() if bundle.limits else ():
        warnings[row].append(f"{REFERRED}an answer could change the offer, so ask for {', '.join(names)}")
    return Offers(**vars(found), referred=referred, rules=rules, warnings=dict(warnings), needs=dict(needs))


def _fired(
    bundle: Bundle, applicants: Applicants, found: _Classes, warnings: dict[int, list[str]], needs: dict[int, list[str]]
) -> dict[int, list[Rule]]:
    """Each row's rules. Those that a gap leaves undecided are added to its `warnings`, and the gap to its `needs`."""
    fired: dict[int, list[Rule]] = defaultdict(list)
    for rules, verdicts in found.verdicts:
        for row, place in np.argwhere(verdicts.fired | verdicts.undecided).tolist():
            rule = rules[place]
            if verdicts.undecided[row, place]:
                warnings[row].append(f"A missing value leaves the rule '{rule.when}' undecided")
            if verdicts.undecided[row, place] and rule.if_missing == "refer":
                read = sources(parse(rule.when).columns, bundle.study.derived)
                needs[row] += [
                    name for name in read if applicants.columns[name][row] is None and name not in needs[row]
                ]
                rule = Rule(when=rule.when, reason=f"Not ruled out: {rule.reason}", refer=True, if_missing="refer")
            if verdicts.fired[row, place] and not any(
                one.reason == rule.reason and one.refer >= rule.refer for one in fired[row]
            ):
                fired[row].append(rule)
    return {row: rules for row, rules in fired.items() if rules}
