"""From each applicant's hazard to the offer: the score's class, then the limits and rules, then the referrals."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from qxflow.bundle.applicants import Applicants, with_answers
from qxflow.bundle.assessment import NOT_RULED_OUT, REFERRED
from qxflow.bundle.blanks import Answers, answer_matters, typical_answers, usual_gaps
from qxflow.bundle.guards import doubts
from qxflow.bundle.parts import Parts
from qxflow.data import sources
from qxflow.formulas import parse
from qxflow.study import Rule
from qxflow.underwriting import Verdicts, apply_rules, whole_age_shift

_REFERRED_RANK = -1


@dataclass(frozen=True)
class _Classes:
    """`model_rank` is the place of the score's class on the life's scale, and `rank` that after the `verdicts`."""

    score: np.ndarray
    stressed_score: np.ndarray | None
    model_rank: np.ndarray
    rank: np.ndarray
    referred: np.ndarray
    verdicts: list[tuple[list[Rule], Verdicts]]


@dataclass(frozen=True)
class Offers(_Classes):
    """`rules`, `warnings` and `needs` hold only the rows that have any."""

    rules: dict[int, list[Rule]]
    warnings: dict[int, list[str]]
    needs: dict[int, list[str]]


def verdicts_on(bundle: Parts, applicants: Applicants) -> list[tuple[list[Rule], Verdicts]]:
    """Of the study's rules, and of the dictionary's limits."""
    columns, smoker = applicants.columns, applicants.smoker
    verdicts = [(bundle.rules, apply_rules(bundle.rules, bundle.scale.classes, columns, smoker))]
    return verdicts + ([(bundle.limits.rules, bundle.limits.apply(columns, smoker))] if bundle.limits else [])


def _classes(
    bundle: Parts, applicants: Applicants, matrix: np.ndarray, risk: np.ndarray, stressed: np.ndarray | None
) -> _Classes:
    scores, cell = bundle.life_scores, applicants.cell
    shift = whole_age_shift(bundle.model, matrix) if scores.at_whole_age else 1
    score = scores.score(cell, risk * shift)
    under_stress = None if stressed is None else np.minimum(scores.score(cell, stressed * shift), score)
    model_rank = bundle.scale.rank(score if under_stress is None else under_stress, cell)
    verdicts = verdicts_on(bundle, applicants)
    rank = np.max([model_rank, *(found.best_rank for _, found in verdicts)], axis=0)
    referred = np.any([found.referred for _, found in verdicts], axis=0)
    return _Classes(score, under_stress, model_rank, rank, referred, verdicts)


def make_offers(
    bundle: Parts, applicants: Applicants, matrix: np.ndarray, risk: np.ndarray, stressed: np.ndarray | None
) -> Offers:
    """`risk` is the 10-year hazard, and `stressed` the one to class on in its place, if any."""
    found = _classes(bundle, applicants, matrix, risk, stressed)
    offers = Offers(**vars(found), rules=defaultdict(list), warnings=defaultdict(list), needs=defaultdict(list))
    for row, text in doubts(bundle.fields, applicants.columns, bundle.max_missing):
        offers.referred[row] = True
        offers.warnings[row].append(f"{REFERRED}{text}")
    _ask_for_blanks(bundle, applicants, offers, None if stressed is None else stressed / risk)
    _list_rules(bundle, applicants, offers)
    for row, names in offers.needs.items() if bundle.limits else ():
        offers.warnings[row].append(f"{REFERRED}an answer could change the offer, so ask for {', '.join(names)}")
    return offers


def _ask_for_blanks(bundle: Parts, applicants: Applicants, offers: Offers, stress: np.ndarray | None) -> None:
    """Refer where an answer matters, and propose no better a class than typical answers would get."""

    def tried(rows: np.ndarray, answers: Answers) -> tuple[np.ndarray, np.ndarray]:
        filled = with_answers(bundle.study, bundle.fields, applicants.take(rows), answers)
        matrix = bundle.model.encode(filled.inputs)
        risk = np.asarray(bundle.model.hazards_of(matrix, 10)).sum(axis=1)
        found = _classes(bundle, filled, matrix, risk, None if stress is None else risk * stress[rows])
        return np.where(found.referred, _REFERRED_RANK, found.rank), risk

    gaps = usual_gaps(bundle.fields, applicants)
    offers.referred[answer_matters(gaps, applicants, offers.rank, offers.referred, tried)] = True
    for field, blank in gaps.items():
        for row in np.flatnonzero(blank & offers.referred).tolist():
            offers.needs[row].append(field.name)
    if len(rows := np.array(list(offers.needs), dtype=int)):
        offers.rank[rows] = np.maximum(offers.rank[rows], tried(rows, typical_answers(gaps, applicants, rows))[0])


def _list_rules(bundle: Parts, applicants: Applicants, offers: Offers) -> None:
    """Add each row's rules; and for those that a gap leaves undecided, a warning and any need."""
    for rules, verdicts in offers.verdicts:
        for row, place in np.argwhere(verdicts.fired | verdicts.undecided).tolist():
            rule, undecided = rules[place], verdicts.undecided[row, place]
            if undecided:
                offers.warnings[row].append(f"A missing value leaves the rule '{rule.when}' undecided")
            if undecided and rule.if_missing == "refer":
                read = sources(parse(rule.when).columns, bundle.study.derived)
                missing = [name for name in read if applicants.columns[name][row] is None]
                if missing:
                    offers.needs[row] = list(dict.fromkeys([*offers.needs[row], *missing]))
                rule = Rule(when=rule.when, reason=NOT_RULED_OUT + rule.reason, refer=True, if_missing="refer")
            # A starter rule and a limit may say the same.
            said = any(one.reason == rule.reason and one.refer >= rule.refer for one in offers.rules.get(row, ()))
            if verdicts.fired[row, place] and not said:
                offers.rules[row].append(rule)
