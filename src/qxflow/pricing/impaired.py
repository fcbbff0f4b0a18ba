"""Pricing impaired lives, such as cancer patients, one by one rather than as a group (Society of Actuaries, 2024)."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from qxflow import metrics
from qxflow.data import Book
from qxflow.data.outcome import Outcome, as_outcome
from qxflow.errors import InputError, UnsupportedError
from qxflow.models import create_for_study
from qxflow.pricing.premiums import premiums
from qxflow.tables import basis_for
from qxflow.tuning import assign_folds, out_of_fold

log = logging.getLogger(__name__)

_MOST_WAITED = 10


@dataclass(frozen=True)
class Impaired:
    """All on out-of-fold predictions, with durations from diagnosis. `lives`, `by_age` and `by_wait` are for `best`.

    A `rating` is the hazard over the term as a multiple of the standard table's at the same ages.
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


def _judge(name: str, hazards: np.ndarray, outcome: Outcome, horizon: int) -> tuple[dict[str, object], pl.DataFrame]:
    """Precision and recall are where a model flags as many lives as it expects to die by the horizon."""
    risk = hazards[:, :horizon].sum(axis=1)
    curve = metrics.precision_recall(outcome, risk, horizon)
    at = curve.row(int(np.abs(curve["flagged"].to_numpy() + np.expm1(-risk).mean()).argmin()), named=True)
    found = {
        "c_index": metrics.harrell_c(outcome, hazards[:, :10].sum(axis=1)),
        "ae": metrics.ae(outcome.deaths, metrics.expected_from(hazards, outcome)),
    }
    figures = {
        f"{key}{end}": getattr(one, part)
        for key, one in found.items()
        for end, part in (("", "value"), ("_lower", "lower"), ("_upper", "upper"))
    }
    line = {"model": name, "log_likelihood": float(metrics.log_likelihood(hazards, outcome).mean()), **figures}
    return line | {key: at[key] for key in ("precision", "recall")}, curve.select(pl.lit(name).alias("model"), pl.all())


def _term_structure(hazards: dict[str, np.ndarray], standard: np.ndarray, outcome: Outcome) -> pl.DataFrame:
    """Yearly q among the lives then at risk: observed with its interval, by each model, and on the standard table."""
    observed = metrics.ae_by_duration(np.ones_like(standard), outcome)
    columns: dict[str, Any] = {"year": observed["group"], "deaths": observed["deaths"]}
    columns |= {f"observed{end}": -np.expm1(-observed[f"ae{end}"]) for end in ("", "_lower", "_upper")}
    for name, values in {**hazards, "standard": standard}.items():
        columns[name] = -np.expm1(-metrics.ae_by_duration(values, outcome)["expected"] / observed["expected"])
    return pl.DataFrame(columns)


def _after(wait: int, hazards: np.ndarray, standard: np.ndarray, book: Book, followed: int) -> pl.DataFrame:
    spec = book.study.impaired
    own, table = hazards[:, wait : wait + spec.term], standard[:, wait : wait + spec.term]
    prices = {
        name: premiums(-np.expm1(-values), spec)["net_single_premium"]
        for name, values in (("net_single_premium", own), ("standard_premium", table))
    }
    rated = book.roles.select(
        "id",
        "age",
        **prices,
        rating=own.sum(axis=1) / table.sum(axis=1),
        surviving=np.exp(-hazards[:, :wait].sum(axis=1)),
    )
    return rated.with_columns(
        insurable=pl.col("rating") <= spec.cap,
        standard_hazard=table.sum(axis=1),
        beyond_data=wait + spec.term > followed,
    )


def _summary(cap: float) -> dict[str, pl.Expr]:
    """Each patient counts by the chance of being alive when cover starts."""

    def mean(name: str, weight: pl.Expr = pl.col("surviving")) -> pl.Expr:  # noqa: B008
        return (pl.col(name) * weight).sum() / weight.sum()

    pooled = mean("rating", pl.col("surviving") * pl.col("standard_hazard"))
    return {
        "lives": pl.len(),
        "average_premium": mean("net_single_premium"),
        "lowest_premium": pl.col("net_single_premium").min(),
        "standard_premium": mean("standard_premium"),
        "group_rating": pooled,
        "insurable_one_by_one": mean("insurable"),
        "insurable_as_a_group": (pooled <= cap).cast(pl.Float64),
        "beyond_data": pl.col("beyond_data").any(),
    }


def price_impaired(book: Book) -> Impaired:
    """Fit the models under `impaired` in the study, and price every life on the one with the best likelihood."""
    study, spec, outcome = book.study, book.study.impaired, as_outcome(book.outcome())
    if outcome.cells or outcome.has_late_entry:
        raise UnsupportedError(
            "Pricing impaired lives needs individual lives followed from diagnosis", file=book.source
        )
    followed = int(outcome.last_year.max()) + 1
    for key in ("horizon", "years_survived"):
        if getattr(spec, key) >= outcome.duration.max():
            raise InputError(
                f"`impaired.{key}` is past the longest follow-up, {outcome.duration.max():.1f} years", fix="Lower it."
            )
    waits = sorted({*range(min(followed - 1, _MOST_WAITED + 1)), spec.years_survived})
    years, basis = max(followed, waits[-1] + spec.term, 10), basis_for(study)
    lines = basis.lines(book.roles)
    if rows := book.roles["row"].filter(~basis.covered[lines, 0]).to_list():
        raise InputError(
            f"{basis.name} has no rate for these lives", file=book.source, rows=rows, fix="Choose another `basis`."
        )
    models, fold, hazards = (
        {name: create_for_study(name, study) for name in spec.models},
        assign_folds(book, study.tuning.folds, study.seed),
        {},
    )
    for name, model in models.items():
        log.info("Fitting %s, out of fold", name)
        hazards[name] = out_of_fold(model, book.inputs(), book.outcome(), fold, years)
    judged, curves = zip(
        *(_judge(name, values, outcome, spec.horizon) for name, values in hazards.items()), strict=True
    )
    board, standard = pl.DataFrame(judged).sort("log_likelihood", descending=True), basis.force[lines, :years]
    rated = {wait: _after(wait, hazards[board["model"][0]], standard, book, followed) for wait in waits}
    lives = rated[spec.years_survived]
    return Impaired(
        book,
        board["model"][0],
        basis.name,
        board,
        _term_structure(hazards, standard, outcome),
        pl.concat(curves),
        lives.drop("standard_hazard"),
        lives.group_by(age_from=(pl.col("age") // 10 * 10).cast(pl.Int64)).agg(**_summary(spec.cap)).sort("age_from"),
        pl.concat(table.select(years_survived=pl.lit(wait), **_summary(spec.cap)) for wait, table in rated.items()),
    )
