"""Making a bundle from a fitted model and its book."""

import numpy as np
import polars as pl

from qxflow.bundle.applicants import Applicants
from qxflow.bundle.bundle import YEARS, Bundle
from qxflow.bundle.coverage import with_coverage
from qxflow.bundle.guards import missing_share
from qxflow.bundle.reference import describe_reference
from qxflow.bundle.schema import describe_fields
from qxflow.data import Book, applicant_sample, effective_rows, sources
from qxflow.dictionary import describe_inputs
from qxflow.exposure import expected_deaths
from qxflow.memory import release_memory
from qxflow.metrics import expected_from
from qxflow.models import MortalityModel
from qxflow.study import RiskClasses, Rule, Study
from qxflow.tables import SMOKERS, basis_for, code_of
from qxflow.tuning import describe_roster, describe_traces
from qxflow.underwriting import (
    DEFAULT_CLASSES,
    best_ranks,
    check_thresholds,
    dictionary_limits,
    fit_life_scores,
    fit_neighbours,
    fit_thresholds,
    starter_columns,
    study_rules,
)

_MOST_LIVES, _REFERENCE_LIVES = 150_000, 5000


def offer_classes(study: Study, historical: RiskClasses | None) -> RiskClasses:
    return study.risk_classes or historical or DEFAULT_CLASSES


def check_offers(book: Book, historical: RiskClasses | None) -> list[Rule]:
    """Find a mistake in the rules or thresholds before any time goes into fitting. Gives the rules."""
    classes, rules = offer_classes(book.study, historical), study_rules(book)
    check_thresholds(book.study.thresholds, classes)
    for rule in rules:
        best_ranks(rule, classes)
    return rules


def dictionary_warnings(book: Book) -> list[str]:
    """Where the dictionary does not fit a column, or a derived input can undo it."""
    described, derived = describe_inputs(book), book.study.derived
    ranged = {name for name, entry in described.known.items() if entry.worse_sides}
    unranged = [name for name in book.labels.values() if name in derived and name not in ranged]
    undoing = [
        f"'{name}' is worked out from {', '.join(through)}, so through it an abnormal value can lower the risk. "
        "Give it a `normal` range and `worse` under `inputs`, or leave it out."
        for name in unranged
        if (through := [one for one in sources([name], derived) if one in ranged])
    ]
    return list(dict.fromkeys([*described.warnings, *starter_columns(book).warnings, *undoing]))


def build_bundle(
    model: MortalityModel,
    book: Book,
    *,
    fitted_on: np.ndarray | None = None,
    classes: pl.Series | None = None,
    risk_classes: RiskClasses | None = None,
    out_of_fold: np.ndarray | None = None,
) -> Bundle:
    """Scores, thresholds and neighbours come from the rows that the model was `fitted_on`, or a large sample of them.

    `classes` are the historical ones, a life each, and `risk_classes` their order. Weighted rows count by weight.
    `out_of_fold` has every row's yearly hazards from a fit that did not see it; without, the model's own are ranked.
    """
    study, order = book.study, offer_classes(book.study, risk_classes)
    release_memory(len(book))
    notes, rules, known = list[str](), check_offers(book, risk_classes), describe_inputs(book).known
    rows = np.ones(len(book), dtype=bool) if fitted_on is None else fitted_on
    fields = with_coverage(describe_fields(book, rules, starter_columns(book).known | known), book, rows, known)
    most_missing = float(missing_share(fields, book.columns).max()) if study.max_missing is None else study.max_missing
    roster, places = describe_roster(book), applicant_sample(book, rows, _MOST_LIVES)
    traces = [*describe_traces(book), *model.inherited_traces]
    random = np.random.default_rng([study.seed, *b"reference"])
    described = random.random(len(places)) < effective_rows(book, rows) / len(places)
    if classes is None and "underwriter_class" in book.roles.columns:
        classes = book.roles["underwriter_class"]
    given, book = pl.lit(None, pl.String) if classes is None else classes[places].cast(pl.String), book.take(places)

    applicants = Applicants(book.roles["id"], book.columns, book.inputs(), book.roles)
    matrix, cell = model.encode(applicants.inputs), applicants.cell
    own = model.hazards_of(matrix, max(YEARS, model.years_))
    hazards = [own] if out_of_fold is None else [own, out_of_fold[places]]
    risks = (np.asarray(one)[:, :YEARS].sum(axis=1, dtype=float) for one in hazards)
    life_scores, score = fit_life_scores(model, matrix, cell, *risks)
    if thin := int(life_scores.is_thin(cell).sum()):
        notes.append(f"{thin:,} rows are in thin cohorts, whose life scores borrow from the neighbouring ones.")
    if model.dictionary is None and any(entry.worse_sides for entry in known.values()):
        notes.append("This model is not held to the input dictionary, so an abnormal value can lower its risk.")
    if book.shape == "cells":
        notes.append("The life scores rank cells, each counting once whatever its exposure.")
    lives = pl.DataFrame({"score": score, "cell": cell}).with_columns(given=given)
    if study.thresholds.target_ae:
        # The model's own deaths, since actual ones are too few in a narrow range of scores.
        modelled = expected_from(hazards[-1], book.outcome())
        expected = expected_deaths(book, basis_for(study), "extend")
        lives = lives.with_columns(modelled=modelled, expected=expected)
    scale = fit_thresholds(study.thresholds, order, lives, notes, by_sex="sex" in book.labels)
    offers = np.array(scale.names(scale.rank(score, cell), applicants.smoker), dtype=object)[described].tolist()
    bundle = Bundle(
        study=study,
        model=model,
        fields=fields,
        life_scores=life_scores,
        scale=scale,
        rules=rules,
        neighbours=fit_neighbours(model, matrix, study.intervals.stored_lives, study.seed),
        max_missing=most_missing,
        data_hash=book.data_hash,
        reference=describe_reference(fields, book.columns.filter(described), score[described], offers),
        notes=[] if study.data.subject else list(dict.fromkeys(notes)),  # they are of scores and classes
        limits=dictionary_limits(known, order, book.columns, code_of(book.roles, "smoker", SMOKERS) == 0),
    )
    tried = random.permutation(np.flatnonzero(described))[:_REFERENCE_LIVES]
    referred = bundle.assess(bundle.read(book.columns[tried].select(field.name for field in fields))).referred
    bundle.reference |= {
        "roster": roster,
        "traces": traces,
        "referred": {"lives": len(tried), "count": int(referred.sum())},
    }
    return bundle
