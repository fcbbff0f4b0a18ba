"""Making a bundle from a fitted model and its book."""

import numpy as np
import polars as pl

from qxflow.bundle.applicants import Applicants
from qxflow.bundle.bundle import YEARS, Bundle
from qxflow.bundle.guards import missing_share
from qxflow.bundle.schema import describe_fields
from qxflow.data import Book
from qxflow.data.people import applicant_sample, effective_rows
from qxflow.exposure import expected_deaths
from qxflow.memory import release_memory
from qxflow.metrics import expected_from
from qxflow.models import MortalityModel
from qxflow.monitoring.reference import describe_reference
from qxflow.study import Study
from qxflow.study.underwriting import RiskClasses
from qxflow.tables import basis_for
from qxflow.tuning.roster import describe_roster
from qxflow.underwriting.life_scores import fit_life_scores
from qxflow.underwriting.neighbours import fit_neighbours
from qxflow.underwriting.rules import best_ranks, study_rules
from qxflow.underwriting.thresholds import DEFAULT_CLASSES, check_thresholds, fit_thresholds

_MOST_LIVES = 150_000


def offer_classes(study: Study, historical: RiskClasses | None) -> RiskClasses:
    return study.risk_classes or historical or DEFAULT_CLASSES


def check_offers(book: Book, historical: RiskClasses | None) -> None:
    """Find a mistake in the rules or thresholds before any time goes into fitting."""
    classes = offer_classes(book.study, historical)
    check_thresholds(book.study.thresholds, classes)
    for rule in study_rules(book.study, book.columns):
        best_ranks(rule, classes)


def build_bundle(
    model: MortalityModel,
    book: Book,
    *,
    fitted_on: np.ndarray | None = None,
    classes: pl.Series | None = None,
    risk_classes: RiskClasses | None = None,
) -> Bundle:
    """Scores, thresholds and neighbours come from the rows that the model was `fitted_on`, or a large sample of them.

    `classes` are the historical ones, a life each, and `risk_classes` their order. Weighted rows count by weight.
    """
    study, notes = book.study, list[str]()
    release_memory(len(book))
    check_offers(book, risk_classes)
    rules = study_rules(study, book.columns)
    fields = describe_fields(book, rules)
    most_missing = float(missing_share(fields, book.columns).max()) if study.max_missing is None else study.max_missing
    rows = np.ones(len(book), dtype=bool) if fitted_on is None else fitted_on
    roster, places = describe_roster(book), applicant_sample(book, rows, _MOST_LIVES)
    random = np.random.default_rng([study.seed, *b"reference"])
    described = random.random(len(places)) < effective_rows(book, rows) / len(places)
    if classes is None and "underwriter_class" in book.roles.columns:
        classes = book.roles["underwriter_class"]
    given, book = pl.lit(None, pl.String) if classes is None else classes[places], book.take(places)

    applicants = Applicants(book.roles["id"], book.columns, book.inputs(), book.roles)
    matrix, outcome = model.encode(applicants.inputs), book.outcome()
    hazards = model.hazards_of(matrix, max(YEARS, model.years_))
    risk = hazards[:, :YEARS].sum(axis=1)
    life_scores = fit_life_scores(model, matrix, applicants.cohort, risk)
    if thin := int(life_scores.borrows[applicants.cohort].sum()):
        notes.append(f"{thin:,} rows are in thin cohorts, whose life scores borrow from the neighbouring ones.")
    if book.shape == "cells":
        notes.append("The life scores rank cells, each counting once whatever its exposure.")
    lives = pl.DataFrame({"score": life_scores.score(applicants.cohort, risk), "smoker": applicants.smoker})
    if study.thresholds.target_ae:
        # The model's own deaths, since actual ones are too few in a narrow range of scores.
        lives = lives.with_columns(
            modelled=expected_from(hazards, outcome), expected=expected_deaths(book, basis_for(study), "extend")
        )
    scale = fit_thresholds(study.thresholds, offer_classes(study, risk_classes), lives.with_columns(given=given), notes)
    score = lives["score"].to_numpy()
    offers = scale.names(scale.rank(score, applicants.smoker), applicants.smoker)
    offers = np.array(offers, dtype=object)[described].tolist()
    return Bundle(
        study=study,
        model=model,
        fields=fields,
        life_scores=life_scores,
        scale=scale,
        rules=rules,
        neighbours=fit_neighbours(model, matrix, study.intervals.stored_lives, study.seed),
        max_missing=most_missing,
        data_hash=book.data_hash,
        reference=describe_reference(fields, book.columns.filter(described), score[described], offers)
        | {"roster": roster},
        notes=list(dict.fromkeys(notes)),
    )
