"""A search for less discriminatory models: without the inputs that drive a gap, or with the gap narrowed."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from qxflow import metrics
from qxflow.bundle import Bundle, build_bundle, verdicts_on, with_typical
from qxflow.data import COHORT_INPUTS, Book, as_outcome, load_book
from qxflow.dictionary import without_columns
from qxflow.errors import InputError, UnsupportedError, suggest
from qxflow.fairness.columns import CONTROLLED, MODEL, ColumnAudit, positions
from qxflow.fairness.comparing import ae_by_group, compare
from qxflow.fairness.groups import SMALL_GROUP, Groups
from qxflow.files import RawTable, Source, match_name, source_name
from qxflow.models import MortalityModel
from qxflow.replay import History, assign_classes, find_history, relative_out_of_fold
from qxflow.training import held_back, review, risk_of
from qxflow.tuning import assign_folds, holdout_mask

log = logging.getLogger(__name__)

AS_IT_IS = "as-it-is"
_FOLDS, _DROPPED, _STRENGTHS, _FEWEST_DEATHS, _NAMED = 3, (1, 3, 6), (20, 40, 50, 60, 70, 80, 100, 125), 100, 4
POINTS = (AS_IT_IS, *(f"drop-{count}" for count in _DROPPED), *(f"adjust-{strength}" for strength in _STRENGTHS))


@dataclass(frozen=True)
class Point:
    """A model without the `dropped` columns, whose gaps in log hazard are narrowed by the share `strength`."""

    name: str
    dropped: tuple[str, ...] = ()
    strength: float = 0.0

    @property
    def in_words(self) -> str:
        parts = [f"without {', '.join(self.dropped)}"] * bool(self.dropped)
        parts += [f"adjusted by {self.strength:.0%} of each gap in log hazard"] * bool(self.strength)
        return " and ".join(parts) or "fitted again as it is"


@dataclass(frozen=True)
class Alternatives:
    """`frontier` has a row for each point. Its `adverse_impact_ratio` is that of `group`, the worst served.

    `yardstick` is who gave the file's own classes, with their ratio. `ae` is by point and group. `proxies` are the
    inputs that an adjustment leans on most. `hazards` are each point's, out of fold.
    """

    bundle: Bundle
    book: Book
    groups: Groups
    group: str
    points: dict[str, Point]
    frontier: pl.DataFrame
    ae: pl.DataFrame
    yardstick: tuple[str, float] | None
    proxies: list[str]
    hazards: dict[str, np.ndarray]

    @property
    def reaching(self) -> dict | None:
        """The most accurate point whose ratio is at least the yardstick's."""
        enough = self.frontier.filter(pl.col("adverse_impact_ratio") >= (self.yardstick or ("", np.inf))[1])
        return next(iter(enough.sort("same_age_c", descending=True).to_dicts()), None)


def _fitted(
    bundle: Bundle, book: Book, groups: Groups, rows: np.ndarray, points: Sequence[Point]
) -> Iterator[tuple[Point, MortalityModel, Book]]:
    """Each point's model of these `rows`, and the book without its dropped columns."""
    shares = groups.shares[rows][:, np.flatnonzero(groups.lives >= SMALL_GROUP)[1:]]
    for dropped in dict.fromkeys(point.dropped for point in points):
        own, alike = without_columns(book, dropped), [point for point in points if point.dropped == dropped]
        lives = own.inputs().filter(rows), own.outcome().filter(rows)
        model = bundle.model.without(set(book.labels) - set(own.labels)).fit(*lives)
        strengths = [point.strength for point in alike if point.strength]
        adjusted = iter(model.narrowed(*lives, shares, strengths) if strengths else ())
        yield from ((point, next(adjusted) if point.strength else model, own) for point in alike)


def _leaning(model: MortalityModel, book: Book) -> Counter[str]:
    """How far each input moves the adjustment's proxies."""
    found, own = Counter[str](), model.narrowing_ or {"proxies": [], "slopes": []}
    for proxy, slope in zip(own["proxies"], own["slopes"], strict=True):
        for term in (term for term in proxy["effects"] if model.inputs_[term["input"]] not in COHORT_INPUTS):
            spread = term["kind"] == "score" or np.sqrt(term["centre"])
            found[book.labels[model.inputs_[term["input"]]]] += abs(slope * term["slope"]) * spread
    return found


def _points(book: Book, found: ColumnAudit, group: str, read: Sequence[str]) -> list[Point]:
    """A protected column that is an input is left out of every alternative."""
    own = tuple(name for name in (match_name(one, list(book.labels.values())) for one in read) if name)
    drivers = found.drivers.filter(pl.col("effect") > 0, group=group).sort("effect", descending=True)["input"].to_list()
    drivers = [*own, *(name for name in drivers if name not in own)]
    dropping = [
        Point(f"drop-{count}", tuple(drivers[:count])) for count in _DROPPED if len(own) <= count <= len(drivers)
    ]
    return [Point(AS_IT_IS), *dropping, *(Point(f"adjust-{percent}", own, percent / 100) for percent in _STRENGTHS)]


def _offers(bundle: Bundle, book: Book, dropped: Sequence[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The audited model's class by score, the best that its rules allow, and its referrals; but for the `dropped`."""
    applicants = bundle.read(RawTable(book.columns, book.roles["row"].to_numpy(), book.source))
    found = bundle.assess(applicants := with_typical(bundle.study, bundle.fields, applicants, dropped))
    allowed = np.max([own.best_rank for _, own in verdicts_on(bundle, applicants)], axis=0)
    return bundle.scale.rank(found.life_score, applicants.cell), allowed, found.referred


def _lives(bundle: Bundle, path: Source, sheet: str | None, groups: Groups, rows: np.ndarray) -> tuple[Book, Groups]:
    data = bundle.study.data.model_copy(update={"sheet": sheet, "path": source_name(path)})
    try:
        book = load_book(bundle.study.model_copy(update={"data": data}), data=path)
    except InputError as error:
        raise error.with_fix(
            f"{error.fix or ''} A search for alternatives needs the study's columns, with the outcomes."
        ) from None
    if book.shape == "cells" or not bundle.model.can_refit(book.outcome().columns):
        raise UnsupportedError(f"{bundle.title} cannot be fitted again to these lives, so it has no alternatives")
    if (deaths := book.deaths.sum()) < _FEWEST_DEATHS:
        raise InputError(
            f"has {deaths:.0f} deaths, too few to compare models on",
            file=book.source,
            fix=f"Give {_FEWEST_DEATHS} or more.",
        )
    if roles := [
        name
        for name in groups.read
        if match_name(name, [book.labels[role] for role in ("age", "sex", "smoker") if role in book.labels])
    ]:
        raise InputError(
            "chooses the table's rates, so no alternative can do without it",
            column=roles[0],
            fix="See `price --unisex`.",
        )
    return book, groups[np.searchsorted(rows, book.roles["row"].to_numpy())]


def search_alternatives(
    bundle: Bundle, path: Source, sheet: str | None, found: ColumnAudit, groups: Groups, rows: np.ndarray
) -> Alternatives:
    """Every point is fitted and judged out of fold on the file, whose `rows` the `groups` are of."""
    book, groups = _lives(bundle, path, sheet, groups, rows)
    ratios = found.gaps.filter(~pl.col("small"), view=CONTROLLED).drop_nulls("adverse_impact_ratio")
    if (own := ratios.filter(decider=MODEL).sort("adverse_impact_ratio")).is_empty():
        raise InputError(
            f"has no group of {SMALL_GROUP} lives to compare",
            file=book.source,
            column=groups.column,
            fix="Give more lives.",
        )
    group, outcome = own["group"][0], as_outcome(book.outcome())
    points, years = _points(book, found, group, groups.read), max(10, int(outcome.last_year.max()) + 1)
    fold, leaning = assign_folds(book, _FOLDS, book.study.seed), Counter[str]()
    hazards = {point.name: np.empty((len(book), years), dtype=np.float32) for point in points}
    for number in range(_FOLDS):
        log.info("Fitting %d alternatives, fold %d of %d", len(points), number + 1, _FOLDS)
        for point, model, kept in _fitted(bundle, book, groups, fold != number, points):
            hazards[point.name][fold == number] = model.predict_hazards(kept.inputs().filter(fold == number), years)
            leaning += _leaning(model, book)
    frontier, ae = _frontier(bundle, book, groups, group, points, hazards, fold)
    yardstick = ratios.filter(pl.col("decider") != MODEL, group=group)["decider", "adverse_impact_ratio"].rows()
    proxies = [name for name, _ in leaning.most_common(_NAMED)]
    return Alternatives(
        bundle,
        book,
        groups,
        group,
        {one.name: one for one in points},
        frontier,
        ae,
        next(iter(yardstick), None),
        proxies,
        hazards,
    )


def _frontier(
    bundle: Bundle,
    book: Book,
    groups: Groups,
    group: str,
    points: Sequence[Point],
    hazards: dict[str, np.ndarray],
    fold: np.ndarray,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """In each cohort a point hands out the audited model's classes in its own order. Then the rules apply."""
    outcome, stratum, smoker = (
        as_outcome(book.outcome()),
        metrics.cohorts(book.roles),
        book.roles.get_column("smoker", default=pl.Series([""] * len(book))).eq_missing("smoker").to_numpy(),
    )
    relative = {name: relative_out_of_fold(risk_of(own), book.roles, fold) for name, own in hazards.items()}
    offers = {dropped: _offers(bundle, book, dropped) for dropped in {one.dropped for one in points}}
    ties, same_age = np.random.default_rng(book.study.seed).random(len(book)), metrics.cohorts(book.roles, 1)
    member, lines, ratios = groups.shares[:, groups.names.index(group)], [], []
    for point in points:
        own, (_, allowed, referred) = relative[point.name], offers[point.dropped]
        rank = np.maximum(assign_classes(own, stratum, offers[()][0], ties), allowed)
        gaps = pl.DataFrame(compare(groups, positions(bundle, rank, smoker), stratum, referred)).fill_nan(None)
        change = metrics.c_difference(outcome, own, relative[AS_IT_IS], same_age)
        moved = relative[AS_IT_IS] - own
        lines.append(
            {"point": point.name, "model": point.in_words}
            | gaps.filter(group=group).select("^adverse_impact_ratio.*$").row(0, named=True)
            | {"lowest_ratio": gaps.filter(pl.col("lives") >= SMALL_GROUP)["adverse_impact_ratio"].min()}
            | {"same_age_c": metrics.same_age_c(outcome, own, book.roles).value, **change.columns("c_change")}
            | {
                "through_a_proxy": bool(point.strength),
                "proxy": float(np.corrcoef(moved, member)[0, 1]) if moved.any() else None,
            }
        )
        ratios.append(
            ae_by_group(groups, hazards[point.name], outcome).select(pl.lit(point.name).alias("point"), pl.all())
        )
    frontier = pl.DataFrame(lines, infer_schema_length=None).fill_nan(None)
    fair, keen = (frontier[name].to_numpy() for name in ("adverse_impact_ratio", "same_age_c"))
    return frontier.with_columns(
        on_frontier=pl.Series(~((fair > fair[:, None]) & (keen >= keen[:, None])).any(axis=1))
    ), pl.concat(ratios)


def check_point(name: str, names: Sequence[str] = POINTS) -> None:
    if name not in names:
        raise InputError(f"There is no alternative '{name}'", fix=suggest(name, names))


def alternative_bundle(found: Alternatives, name: str) -> tuple[Bundle, str | None]:
    """The point fitted to the file's lives outside the hold-out, and any reason to hold it back."""
    check_point(name, list(found.points))
    point, rows = found.points[name], ~holdout_mask(found.book)
    _, model, book = next(_fitted(found.bundle, found.book, found.groups, rows, [point]))
    history = find_history(found.book)
    classes, order = (history.classes, history.order) if isinstance(history, History) else (None, None)
    bundle = build_bundle(
        model, book, fitted_on=rows, classes=classes, risk_classes=order, out_of_fold=found.hazards[name]
    )
    about = f"the model {point.in_words}, by {found.groups.column}"
    proxy = " The adjustment works through a proxy for the group, which is itself a legal question." * bool(
        point.strength
    )
    bundle = replace(
        bundle,
        alternative=about,
        notes=[f"It is an alternative to {found.bundle.title}: {about}.{proxy}", *bundle.notes],
    )
    ae = metrics.model_ae(found.hazards[name], book.outcome())
    return bundle, held_back(review(book, pl.DataFrame()).leaking, {"the folds": ae})
