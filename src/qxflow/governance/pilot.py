"""The retroactive pilot (Maier et al., 2019): recent cases through both models, and accuracy on lives neither saw."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from qxflow import metrics
from qxflow.bundle import Bundle
from qxflow.data import Book, as_outcome
from qxflow.files import RawTable, match_name
from qxflow.governance.unseen import unseen_by_both
from qxflow.metrics import Estimate
from qxflow.records import logged_applications
from qxflow.safety import Safety, changes_for, complete_applications, try_changes
from qxflow.study import Study
from qxflow.training import Scores, measure, risk_of
from qxflow.tuning import holdout_mask

_FEWEST_LOGGED, _MOVES = 200, 15


@dataclass(frozen=True)
class Accuracy:
    """Gains are the challenger less the champion: in log-likelihood for each death, and in same-age C."""

    champion: Scores
    challenger: Scores
    likelihood_gain: Estimate
    c_gain: Estimate | None


@dataclass(frozen=True)
class Pilot:
    """`migration` counts cases by both models' offers, `offers` has each one's shares, and `moves` the
    largest changes. `unknown` says why there is no `accuracy`, where the lives that the champion saw are not known.
    `safety` is the champion's and then the challenger's, under the same changes to the same lives.
    `lacking` are the champion's inputs that the new data has no column for, and that it therefore took as blank.
    `changes` are those in how offers are made that the figures here do not show.
    """

    cases: str
    migration: pl.DataFrame
    offers: pl.DataFrame
    moves: pl.DataFrame
    accuracy: Accuracy | None
    unknown: str | None = None
    safety: tuple[Safety, Safety] | None = None
    lacking: tuple[str, ...] = ()
    changes: tuple[str, ...] = ()
    study: Study | None = None

    @property
    def offer_change(self) -> float:
        return float(np.abs(self.offers["change"].to_numpy()).max())


def _as_table(book: Book) -> RawTable:
    columns = book.columns.with_columns(book.roles["id"].alias(book.study.data.id or "id"))
    return RawTable(columns, book.roles["row"].to_numpy(), book.source)


def _recent_cases(book: Book) -> tuple[RawTable, str]:
    most = book.study.gate.recent_cases
    logged, _ = logged_applications(book.study.name, most=most, first_stage=False)
    if len(logged) >= _FEWEST_LOGGED:
        return RawTable.of(logged, "the service's log"), f"the last {len(logged):,} applications in the service's log"
    dated = [name for name in ("issue_date", "issue_year") if name in book.roles.columns]
    recency = book.roles[dated[0]].to_physical().fill_null(0).to_numpy() if dated else np.zeros(len(book))
    order = np.lexsort((np.random.default_rng(book.study.seed).random(len(book)), recency))
    recent = book.filter(np.isin(np.arange(len(book)), order[-most:]))
    which = "of the latest issues" if dated else "lives drawn at random"
    return _as_table(recent), f"{len(recent):,} {which} in the study's data"


def _accuracy(champion: Bundle, challenger: Bundle, book: Book, unseen: np.ndarray) -> Accuracy | None:
    if not unseen.any():
        return None
    lives = book.filter(unseen)
    outcome, table = as_outcome(lives.outcome()), _as_table(lives)
    years = max(10, int(outcome.last_year.max()) + 1)
    old, new = (
        one.model.predict_hazards(one.read(table, lenient=True).inputs, years) for one in (champion, challenger)
    )
    per_death = outcome.weights.sum() / (outcome.weights @ outcome.deaths or 1)
    after, before = (per_death * metrics.log_likelihood(one, outcome) for one in (new, old))
    gain = metrics.mean_difference(after, before, outcome.observed_deaths, outcome)
    c_gain = (
        None
        if outcome.cells
        else metrics.c_difference(outcome, risk_of(new), risk_of(old), metrics.cohorts(lives.roles, 1))
    )
    return Accuracy(measure(book, unseen, old), measure(book, unseen, new), gain, c_gain)


def _safety(champion: Bundle, challenger: Bundle, book: Book) -> tuple[Safety, Safety]:
    """Under the changes of both, so that a challenger cannot pass by dropping an input's entry."""
    lives = complete_applications(challenger, book.columns.filter(holdout_mask(book)))
    read = {field.name for field in challenger.fields}
    theirs = [one for one in changes_for(champion) if one.column in read and one.fits(lives)]
    changes = list(dict.fromkeys([*changes_for(challenger), *theirs]))
    return try_changes(champion, lives, changes), try_changes(challenger, lives, changes)


def _changes_of_kind(champion: Bundle, challenger: Bundle) -> tuple[str, ...]:
    """The pilot is of the models with all the evidence, and is blind to groups."""
    then, now = champion.programme, challenger.programme
    found = {
        "it ends the accelerated programme": then and not now,
        "it is an accelerated programme, whose slippage is in its own report": now,
        f"it lacks the champion's alternative, {champion.alternative}": champion.alternative
        and champion.alternative != challenger.alternative,
    }
    return tuple(text for text, holds in found.items() if holds)


def run_pilot(champion: Bundle, challenger: Bundle, book: Book) -> Pilot:
    """`book` is the challenger's data. Of an accelerated programme, the model with all the evidence is piloted."""
    changes = _changes_of_kind(champion, challenger)
    champion, challenger, (table, cases) = champion.full, challenger.full, _recent_cases(book)
    bundles = {"champion": champion, "challenger": challenger}
    read = {role: bundle.read(table, lenient=True) for role, bundle in bundles.items()}
    scores = {role: bundle.score(read[role]) for role, bundle in bundles.items()}
    both = pl.DataFrame({role: frame["risk_class"] for role, frame in scores.items()})
    stated = [name for bundle in bundles.values() for scale in bundle.scale.classes.scales for name in scale]
    classes = list(dict.fromkeys([*stated, *both["champion"].unique(), *both["challenger"].unique()]))
    offers = pl.DataFrame(
        {"risk_class": classes, **{role: [(both[role] == name).mean() for name in classes] for role in bundles}}
    )
    change = (scores["challenger"]["life_score"] - scores["champion"]["life_score"]).to_numpy()
    moved = np.argsort(-np.abs(change), kind="stable")[:_MOVES]
    moves = {"id": read["challenger"].ids[moved]}
    for role, bundle in bundles.items():
        found = bundle.score(read[role].take(moved), reasons=True)
        moves |= {
            f"{role}_{name}": found[column]
            for name, column in (("score", "life_score"), ("class", "risk_class"), ("reasons", "reasons"))
        }
    unseen = unseen_by_both(champion, book)
    return Pilot(
        cases,
        both.group_by("champion", "challenger").len("cases").sort("champion", "challenger"),
        offers.with_columns(change=pl.col("challenger") - pl.col("champion")),
        pl.DataFrame(moves),
        None if isinstance(unseen, str) else _accuracy(champion, challenger, book, unseen),
        unseen if isinstance(unseen, str) else None,
        None if book.shape == "cells" or book.study.data.subject else _safety(champion, challenger, book),
        tuple(one.name for one in champion.fields if one.is_input and not match_name(one.name, book.columns.columns)),
        changes,
        book.study,
    )
