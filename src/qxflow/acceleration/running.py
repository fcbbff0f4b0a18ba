"""The job: from a book and its evidence to the curve, each piece's worth, and the programme to serve."""

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from qxflow.acceleration.curve import Measures, acceleration_curve
from qxflow.acceleration.fitting import evidence_fields, model_for, setting_for, worst_places
from qxflow.acceleration.mortality import calibrate
from qxflow.acceleration.trial import Fitted, run_trial
from qxflow.acceleration.value import Worth, evidence_worth
from qxflow.acceleration.waiving import find_waiver, without_evidence
from qxflow.bundle import Bundle, describe_fields
from qxflow.data import Book, Leak
from qxflow.errors import InputError
from qxflow.metrics import model_ae
from qxflow.safety import try_offers
from qxflow.study import DECLINE
from qxflow.training import check_model, held_back, review
from qxflow.underwriting import study_rules

log = logging.getLogger(__name__)

_NOBODY, _EVERYBODY = -1.0, 1e30


@dataclass(frozen=True)
class Acceleration:
    """`chosen` is the curve's line for the programme in `bundle`, and None if it accelerates nobody.

    `best_share` has the highest net saving. `classes` has `class, relative_mortality` and the lives on each path.
    """

    book: Book
    model: str
    curve: pl.DataFrame
    worth: list[Worth]
    classes: pl.DataFrame
    best_share: float
    chosen: dict[str, Any] | None
    bundle: Bundle
    leaks: tuple[Leak, ...]
    hold_reason: str | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def evidence(self) -> pl.DataFrame:
        return pl.concat(one.grid.select(pl.lit(one.piece).alias("evidence"), pl.all()) for one in self.worth)

    @property
    def relativities(self) -> pl.DataFrame:
        assert self.bundle.programme
        known = self.bundle.programme.relativities
        return pl.DataFrame({"class": list(known), "relative_mortality": list(known.values())})


def check_acceleration(book: Book) -> list[str]:
    """Raise what would stop the job, before any fit; and give its warnings."""
    waiver, study = find_waiver(book), book.study
    check_model(model_for(study), study)
    without_evidence(book, waiver, waiver.columns)
    evidence_fields(waiver, describe_fields(book, study_rules(book), {}))
    if study.risk_classes:
        worst_places(study, study.risk_classes)
    return list(waiver.warnings)


def _programme(fitted: Fitted, measures: Measures, share: float) -> Bundle:
    """The threshold lets through the same part of the eligible as the trial did."""
    scores, part = fitted.triaged.score[fitted.triaged.eligible], share / measures.most
    threshold = _NOBODY if not (part and len(scores)) else _EVERYBODY if part >= 1 else float(np.quantile(scores, part))
    relativities = dict(zip(measures.setting.labels, measures.mortality.ratios.tolist(), strict=True))
    relativities |= {DECLINE: decline} if (decline := fitted.programme.spec.decline) else {}
    programme = replace(fitted.programme, threshold=threshold, relativities=relativities)
    return replace(fitted.full, programme=programme, quick=fitted.quick)


def _classes(measures: Measures, share: float) -> pl.DataFrame:
    trial, labels, member = measures.trial, measures.setting.labels, measures.first(measures.trial.score, share)
    shares = {
        name: np.bincount(numbers, measures.count * rows, len(labels)) / measures.count.sum()
        for name, numbers, rows in (
            ("offered_at_once", trial.offered, member),
            ("the_same_lives_audited", trial.audited, member),
            ("underwritten", trial.audited, 1 - member),
        )
    }
    return pl.DataFrame({"class": labels, "relative_mortality": measures.mortality.ratios, **shares})


def accelerate(book: Book) -> Acceleration:
    """By the keys under `accelerate` in the book's study."""
    book.study.check_is_of_deaths("acceleration")
    spec, warnings = book.study.accelerate, check_acceleration(book)
    checked, setting = review(book, pl.DataFrame()), setting_for(book, find_waiver(book))
    trial, fitted = run_trial(setting)
    if not trial.eligible.any():
        fix = "Check `min_age`, `max_age`, `max_amount` and `worst_class` under `accelerate`, and the rules."
        fix += " With no `data.amount`, every life has `sum_assured`." * (spec.max_amount is not None)
        raise InputError("no applicant could be accelerated", file=book.source, fix=fix)
    measures = Measures.of(setting, trial, calibrate(setting, trial, spec.term))
    curve = acceleration_curve(measures, spec.share)
    best = curve.row(curve["net_saving"].arg_max() or 0, named=True)
    best_share = best["accelerated_share"] if best["net_saving"] > 0 else 0.0
    share = best_share if spec.share is None else min(spec.share, measures.most)
    if share < (spec.share or 0):
        warnings.append(
            f"Only {share:.0%} of applicants are eligible, so that share is taken in place of {spec.share:.0%}."
        )
    if "amount" not in book.roles.columns:
        warnings.append(
            f"The study maps no `data.amount`, so the saving is for a cover of {spec.sum_assured:,.0f} on every life."
        )
    unseen = setting.books[setting.everything].columns.filter(~setting.design.training)
    warnings += [f"On the accelerated path: {text}" for text in try_offers(fitted.quick, unseen).warnings]
    warnings = [*checked.warnings, *warnings]
    for text in (*checked.leaks, *warnings):
        log.warning("%s", text)
    return Acceleration(
        book=book,
        model=setting.model,
        curve=curve,
        worth=[evidence_worth(measures, piece) for piece in spec.evidence],
        classes=_classes(measures, share),
        best_share=best_share,
        chosen=next(iter(curve.filter(accelerated_share=share).to_dicts()), None),
        bundle=_programme(fitted, measures, share),
        leaks=checked.leaking,
        hold_reason=held_back(checked.leaking, {"the folds": model_ae(trial.hazards[frozenset()], book.outcome())}),
        notes=setting.waiver.notes,
        warnings=tuple(warnings),
    )
