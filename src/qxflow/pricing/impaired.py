"""Pricing impaired lives, such as cancer patients, one by one rather than as a group (Society of Actuaries, 2024)."""

import logging
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from qxflow import metrics
from qxflow.data import Book, Leak, Outcome, as_outcome, likely_leaks
from qxflow.errors import InputError, UnsupportedError
from qxflow.files import parse_ids, snake_name
from qxflow.ledger import warn_once
from qxflow.metrics import clock_of, timed
from qxflow.models import MortalityModel, create_for_study
from qxflow.pricing.premiums import premiums
from qxflow.pricing.ratings import Ratings
from qxflow.tables import Basis, basis_for
from qxflow.training import leaks_behind, risk_of
from qxflow.tuning import assign_folds, out_of_fold, start_for
from qxflow.underwriting import fit_neighbours

log = logging.getLogger(__name__)

_MOST_WAITED, _MOST_DIAGNOSES, _FEWEST_DEATHS = 10, 100, 10
_DIAGNOSES = (
    r"diagnosis|dx|impairment|condition|disease|(cancer|tumou?r|primary)_(type|site)",
    r"(tumou?r_)?stage(_.*)?",
)


@dataclass(frozen=True)
class Impaired:
    """All on out-of-fold predictions, with durations from diagnosis. The prices are those of `best`.

    `by_diagnosis` groups on the column `diagnosis`, if there is one. `qxflow.pricing.ratings` defines the figures.
    """

    book: Book
    best: str
    standard: str
    models: pl.DataFrame
    term_structure: pl.DataFrame
    precision_recall: pl.DataFrame
    lives: pl.DataFrame
    by_age: pl.DataFrame
    by_wait: pl.DataFrame
    diagnosis: str | None = None
    by_diagnosis: pl.DataFrame | None = None
    leaks: tuple[Leak, ...] = ()


def _judge(
    name: str, hazards: np.ndarray, outcome: Outcome, horizon: int, roles: pl.DataFrame | None = None
) -> tuple[dict[str, object], pl.DataFrame]:
    """Precision and recall are where a model flags as many lives as it expects to die by the horizon."""
    risk = hazards[:, :horizon].sum(axis=1)
    curve = metrics.precision_recall(outcome, risk, horizon)
    due_to_die = np.average(-np.expm1(-risk), weights=outcome.weights)
    at = curve.row(int(np.abs(curve["flagged"].to_numpy() - due_to_die).argmin()), named=True)
    found = {
        "c_index": metrics.harrell_c(outcome, hazards[:, :10].sum(axis=1)),
        "ae": metrics.model_ae(hazards, outcome),
    }
    found |= {} if roles is None else {"same_age_c": metrics.same_age_c(outcome, risk_of(hazards), roles)}
    figures = {column: value for key, one in found.items() for column, value in one.columns(key).items()}
    line = {"model": name, "log_likelihood": float(metrics.log_likelihood(hazards, outcome).mean()), **figures}
    return line | {key: at[key] for key in ("precision", "recall")}, curve.select(pl.lit(name).alias("model"), pl.all())


def _term_structure(hazards: dict[str, np.ndarray], standard: np.ndarray, outcome: Outcome) -> pl.DataFrame:
    """Yearly q among the lives then at risk: observed with its interval, by each model, and on the standard table."""
    # On the models' clock, so that a first year seen only in part is not taken to go on as it began.
    clock = clock_of(next(iter(hazards.values())))
    observed = metrics.ae_by_duration(timed(np.ones_like(standard), clock), outcome)
    columns: dict[str, Any] = {
        "year": observed["group"],
        "deaths": observed.get_column("observed_deaths", default=observed["deaths"]),
    }
    columns |= {f"observed{end}": -np.expm1(-observed[f"ae{end}"]) for end in ("", "_lower", "_upper")}
    for name, values in {**hazards, "standard": standard}.items():
        columns[name] = -np.expm1(
            -metrics.ae_by_duration(timed(values, clock), outcome)["expected"] / observed["expected"]
        )
    return pl.DataFrame(columns)


def _diagnoses(book: Book) -> pl.Series | None:
    """The column under `impaired.diagnosis`, or else the first input that is named like one."""
    stated = book.study.impaired.diagnosis
    named = [name for pattern in _DIAGNOSES for name in book.labels.values() if re.fullmatch(pattern, snake_name(name))]
    for column in map(book.column, [stated] if stated else named):
        if column.n_unique() <= _MOST_DIAGNOSES:
            return parse_ids(column).fill_null("(not stated)")
        if stated:
            problem = f"has {column.n_unique():,} values, too many for a table by diagnosis"
            raise InputError(problem, file=book.source, column=stated, fix="Group them under `derived`.")
    return None


def _by_diagnosis(ratings: Ratings, hazards: np.ndarray, diagnoses: pl.Series, horizon: int) -> pl.DataFrame:
    """Each diagnosis's prices, and how well the model sorts its lives."""
    lines = []
    for name in diagnoses.unique().sort():
        rows = (diagnoses == name).to_numpy()
        outcome, judged = ratings.outcome[rows], dict[str, Any]()
        if outcome.observed_deaths >= _FEWEST_DEATHS and outcome.duration.max() >= horizon:
            judged = _judge(name, hazards[rows], outcome, horizon)[0]
        measures = {
            key: judged.get(key) for key in ("c_index", "c_index_lower", "c_index_upper", "precision", "recall")
        }
        lines.append({"diagnosis": name, **ratings.of_group(rows), **measures})
    return pl.DataFrame(lines, infer_schema_length=None).with_columns(pl.col(pl.Null).cast(pl.Float64))


def _spread_of_prices(model: MortalityModel, book: Book, hazards: np.ndarray) -> dict[str, np.ndarray]:
    """Bounds on each life's premium, from the out-of-fold rates of the lives most like it."""
    study, first = book.study, book.study.impaired.years_survived
    matrix, q = model.encode(book.inputs()), -np.expm1(-np.asarray(hazards)[:, first : first + study.impaired.term])
    similar = fit_neighbours(model, matrix, max(study.intervals.stored_lives, 2), study.seed, q, first)
    bounds = similar.bounds(matrix, q, study.intervals)
    return {
        f"net_single_premium_{end}": premiums(values, study.impaired)["net_single_premium"].to_numpy()
        for end, values in (("lower", bounds.lower), ("upper", bounds.upper))
    }


def _check(book: Book, outcome: Outcome, basis: Basis) -> None:
    if outcome.cells or outcome.has_late_entry:
        found = (
            "grouped cells" if outcome.cells else "spells, or lives that enter late (`data.entry`, `data.study_start`)"
        )
        problem = f"Pricing impaired lives needs individual lives followed from diagnosis, and these are {found}"
        raise UnsupportedError(problem, file=book.source, fix="Give one row a patient, as at diagnosis.")
    spec, longest = book.study.impaired, outcome.duration.max()
    for key, too_late in (("horizon", spec.horizon > longest), ("years_survived", spec.years_survived >= longest)):
        if too_late:
            problem = f"`impaired.{key}` is past the longest follow-up, {longest:.3g} years"
            raise InputError(problem, fix="Lower it.")
    if rows := book.roles["row"].filter(~basis.covered[basis.lines(book.roles), 0]).to_list():
        problem = f"{basis.name} has no rate for these lives"
        raise InputError(problem, file=book.source, rows=rows, fix="Choose another `basis`.")


def price_impaired(book: Book) -> Impaired:
    """Fit the models under `impaired` in the study, and price every life on the one with the best likelihood."""
    book.study.check_is_of_deaths("a price")
    study, spec, outcome, basis = book.study, book.study.impaired, as_outcome(book.outcome()), basis_for(book.study)
    _check(book, outcome, basis)
    start_for(book)
    warn_once(basis.notes)
    diagnoses, followed = _diagnoses(book), int(outcome.last_year.max()) + 1
    waits = sorted({*range(min(followed - 1, _MOST_WAITED + 1)), spec.years_survived})
    years, fold = max(followed, waits[-1] + spec.term, 10), assign_folds(book, study.tuning.folds, study.seed)
    models, hazards = {name: create_for_study(name, study) for name in spec.models}, {}
    for name, model in models.items():
        log.info("Fitting %s, out of fold", name)
        hazards[name] = out_of_fold(model, book.inputs(), book.outcome(), fold, years)
    judged, curves = zip(
        *(_judge(name, values, outcome, spec.horizon, book.roles) for name, values in hazards.items()), strict=True
    )
    board = pl.DataFrame(judged).sort("log_likelihood", descending=True)
    best, standard = board["model"][0], basis.force[basis.lines(book.roles), :years]
    rated = {wait: Ratings(hazards[best], standard, outcome, spec, wait) for wait in waits}
    # The fit on all lives sets no price. It says which lives are alike, and which inputs an implausible C rests on.
    fitted, now = models[best].fit(book.inputs(), book.outcome()), rated[spec.years_survived]
    same_age_c = metrics.same_age_c(outcome, risk_of(hazards[best]), book.roles)
    decade, everyone = (book.roles["age"] // 10 * 10).cast(pl.Int64).to_numpy(), np.ones(len(book), bool)
    return Impaired(
        book=book,
        best=best,
        standard=basis.name,
        models=board,
        term_structure=_term_structure(hazards, standard, outcome),
        precision_recall=pl.concat(curves),
        lives=book.roles["id", "age"].hstack(now.lives).with_columns(**_spread_of_prices(fitted, book, hazards[best])),
        by_age=pl.DataFrame({"age_from": int(age), **now.of_group(decade == age)} for age in np.unique(decade)),
        by_wait=pl.DataFrame({"years_survived": wait, **one.of_group(everyone)} for wait, one in rated.items()),
        diagnosis=None if diagnoses is None else diagnoses.name,
        by_diagnosis=None if diagnoses is None else _by_diagnosis(now, hazards[best], diagnoses, spec.horizon),
        leaks=tuple(likely_leaks(book) or leaks_behind(fitted, same_age_c, book)),
    )
