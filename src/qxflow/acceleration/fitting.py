"""Both paths and the triage, fitted on some lives and tried on the others."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from qxflow.acceleration.waiving import Waiver, as_misrepresented, without_evidence
from qxflow.bundle import (
    Applicants,
    Assessment,
    Bundle,
    Field,
    Programme,
    Triaged,
    build_bundle,
    class_label,
    offer_classes,
    with_answers,
    with_typical,
)
from qxflow.data import Book, applicant_sample, standard_place
from qxflow.errors import InputError, suggest
from qxflow.files import RawTable
from qxflow.models import GUIDED, create_for_study
from qxflow.replay import History, find_history
from qxflow.study import REFER, Intervals, RiskClasses, Study
from qxflow.tables import basis_for
from qxflow.tuning import Design, design_for
from qxflow.underwriting import fit_triage, triage_features

log = logging.getLogger(__name__)

_TRIAGE_LIVES = 20_000


@dataclass(frozen=True)
class Setting:
    """`books` has the book without each set of pieces of evidence: none, all, and each alone.

    `declared` is the book's columns as they are told with no evidence to check them.
    """

    waiver: Waiver
    books: Mapping[frozenset[str], Book]
    declared: pl.DataFrame
    design: Design
    history: History | None
    model: str

    @property
    def book(self) -> Book:
        return self.books[frozenset()]

    @property
    def everything(self) -> frozenset[str]:
        return frozenset(self.waiver.columns)

    @property
    def classes(self) -> RiskClasses:
        return offer_classes(self.book.study, self.history.order if self.history else None)

    @property
    def labels(self) -> list[str]:
        """Every class, by the numbers that `Classed` gives them: each scale's, and after each a referral."""
        scales = enumerate(self.classes.scales)
        return [class_label(self.classes, name, bool(smoker)) for smoker, own in scales for name in (*own, REFER)]

    @property
    def amounts(self) -> np.ndarray:
        default = self.book.study.accelerate.sum_assured
        return (
            self.book.roles.get_column("amount", default=pl.Series([default] * len(self.book)))
            .cast(pl.Float64)
            .to_numpy()
        )

    @property
    def weights(self) -> np.ndarray:
        return self.book.roles.get_column("weight", default=pl.Series([1.0] * len(self.book))).to_numpy()


@dataclass(frozen=True)
class Classed:
    """Some lives on one path. A referral for a blank has the `number` of the class that is proposed."""

    applicants: Applicants
    matrix: np.ndarray
    found: Assessment
    number: np.ndarray


def model_for(study: Study) -> str:
    return study.accelerate.model or (GUIDED if GUIDED in (study.models or [GUIDED]) else (study.models or [""])[0])


def worst_places(study: Study, classes: RiskClasses) -> list[int]:
    """On each scale, the place of the worst class that is offered at once: the standard one, unless one is named."""
    named = study.accelerate.worst_class
    for name in (name for name in named if name not in (*classes.nonsmoker, *classes.smoker)):
        raise InputError(
            f"`accelerate.worst_class` names '{name}', which is no class",
            fix=suggest(name, [*classes.nonsmoker, *classes.smoker]),
        )
    return [
        max((scale.index(name) for name in named if name in scale), default=standard_place(scale))
        for scale in classes.scales
    ]


def setting_for(book: Book, waiver: Waiver) -> Setting:
    sets = dict.fromkeys(map(frozenset, [(), waiver.columns, *([piece] for piece in waiver.columns)]))
    books = {pieces: without_evidence(book, waiver, pieces) for pieces in sets}
    history, declared = find_history(book), as_misrepresented(books[frozenset(waiver.columns)])
    return Setting(
        waiver,
        books,
        declared,
        design_for(book),
        history if isinstance(history, History) else None,
        model_for(book.study),
    )


def fit_path(
    setting: Setting, without: frozenset[str], rows: np.ndarray, out_of_fold: np.ndarray | None = None
) -> Bundle:
    """With `out_of_fold` hazards it is the one to be served, and otherwise a fold's, which needs no intervals."""
    book, history = setting.books[without], setting.history
    guides = {"start_from": setting.design.start} if setting.model == GUIDED else {}
    model = create_for_study(setting.model, book.study, **guides).fit(
        book.inputs().filter(rows), book.outcome().filter(rows)
    )
    if out_of_fold is None and not book.study.intervals.stress:
        book = replace(book, study=book.study.model_copy(update={"intervals": Intervals(stored_lives=0)}))
    elif out_of_fold is not None:
        out_of_fold[~rows] = model.predict_hazards(book.inputs().filter(~rows), out_of_fold.shape[1])
    classes, order = (history.classes, history.order) if history else (None, None)
    return build_bundle(model, book, fitted_on=rows, classes=classes, risk_classes=order, out_of_fold=out_of_fold)


def classed(bundle: Bundle, columns: pl.DataFrame, places: np.ndarray) -> Classed:
    applicants = bundle.read(RawTable.of(columns.select(one.name for one in bundle.fields)[places]))
    found, (first, second) = bundle.assess(applicants), map(len, bundle.scale.classes.scales)
    rank = np.where(found.referred_by_a_rule, np.where(applicants.smoker, second, first), found.offer_rank)
    return Classed(applicants, bundle.model.encode(applicants.inputs), found, rank + applicants.smoker * (first + 1))


def class_ratios(number: np.ndarray, deaths: np.ndarray, expected: np.ndarray, count: int) -> np.ndarray:
    """Each class's deaths over those expected. A class with no lives has the ratio of the next better one that has."""
    above, below = (np.bincount(number, values, count) for values in (deaths, expected))
    filled = np.flatnonzero(below > 0)
    nearest = filled[(np.searchsorted(filled, np.arange(count), side="right") - 1).clip(min=0)]
    return above[nearest] / below[nearest]


def nonsmoker_table(book: Book, years: int) -> np.ndarray:
    """The basis table's hazards, shape (lives, years), as if nobody smoked: all classes are measured against it."""
    basis = basis_for(book.study)
    return np.maximum(basis.force[basis.lines(book.roles.with_columns(smoker=pl.lit("nonsmoker"))), :years], 1e-6)


def evidence_fields(waiver: Waiver, fields: Sequence[Field]) -> dict[str, list[str]]:
    """Each piece's columns that the full model or its rules read."""
    read = {one.name for one in fields}
    evidence = {piece: [name for name in names if name in read] for piece, names in waiver.columns.items()}
    for piece in (piece for piece, names in evidence.items() if not names):
        fix = "List its columns under `features`."
        raise InputError(f"No input or rule reads any of `accelerate.evidence.{piece}`", fix=fix)
    return evidence


def fit_programme(setting: Setting, full: Bundle, quick: Bundle, rows: np.ndarray) -> tuple[Programme, Triaged]:
    """The triage learns from the two paths' classes of the `rows`, and from no death. Its threshold is left open."""
    book, study = setting.book, setting.book.study
    places = applicant_sample(book, rows, _TRIAGE_LIVES)
    audited, offered = classed(full, book.columns, places), classed(quick, setting.declared, places)
    table = nonsmoker_table(book.take(places), audited.found.hazards.shape[1]).sum(axis=1)
    ratios = class_ratios(audited.number, audited.found.hazards.sum(axis=1), table, len(setting.labels))
    features = triage_features(offered.matrix, offered.found.life_score, offered.found.offer_rank)
    triage = fit_triage(features, ratios[offered.number], ratios[audited.number], study.seed)
    evidence = evidence_fields(setting.waiver, full.fields)
    amount = study.data.amount if study.data.amount and study.data.amount not in study.derived else "amount"
    programme = Programme(evidence, study.accelerate, worst_places(study, setting.classes), amount, triage, np.inf, {})
    return programme, programme.triaged(offered.applicants, offered.matrix, offered.found, setting.amounts[places])


def with_typical_evidence(
    setting: Setting, full: Bundle, own: Applicants, piece: str, places: np.ndarray
) -> Applicants:
    """As if this piece of evidence had told nothing: typical values, and the smoker status that was declared."""
    own = with_typical(full.study, full.fields, own, setting.waiver.columns[piece])
    declared = setting.books[frozenset([piece])].roles.select("^smoker$")[places] if setting.waiver.declared else None
    status = {} if declared is None else {str(full.study.data.smoker): declared["smoker"]}
    return with_answers(full.study, full.fields, own, status)
