"""Whether offers on NHANES's hold-out can be gamed, and what holding a model to the dictionary costs.

python benchmarks/offers.py [--models blend,poisson_glm,xgboost,builtin:nhanes] [--lives 10000] [--no-cost]

Each model has its default parameters, and is bundled as `qxflow train --trials 0` would. Standard error gets any change
that is over its limit, and those over 1% of two kinds that are not promised: a blank in what many lives left out, and a
worse value from the far half of a normal range that is bad at both ends.
"""

import argparse
import sys
from dataclasses import replace

import numpy as np
import polars as pl
from measuring import SHARED, header, row

from qxflow import metrics
from qxflow.bundle import Bundle, build_bundle
from qxflow.data import Book, load_book
from qxflow.exposure import expected_deaths
from qxflow.models import create_for_study
from qxflow.registry.bundles import load_bundle
from qxflow.replay import History, find_history, replay
from qxflow.safety import Change, changes_for, complete_applications, try_changes, try_offers
from qxflow.study import load_study
from qxflow.study.modelling import BUILTIN
from qxflow.study.underwriting import Intervals
from qxflow.tables import basis_for
from qxflow.training.candidates import build_candidates, risk_of
from qxflow.training.rankings import ranking_of
from qxflow.training.tuning import in_this_process
from qxflow.tuning import out_of_fold
from qxflow.tuning.folds import FoldFitter, design_for
from qxflow.tuning.racing import Search


def bundled(book: Book, name: str) -> tuple[Bundle, pl.DataFrame]:
    """The bundle, and the hold-out's columns."""
    design = design_for(book)
    if name.startswith(BUILTIN):
        return load_bundle(name).for_lives(book.columns), book.columns.filter(~design.training)
    best = build_candidates(design, {name: Search()}, in_this_process(design, FoldFitter(design)))[name]
    bundle = build_bundle(best.model, book, fitted_on=design.training, out_of_fold=best.hazards)
    return bundle, book.columns.filter(~design.training)


def widest_share_gap(bundle: Bundle, book: Book) -> float:
    """Of any class's share of non-smokers or smokers in any decade of age, against the manual's."""
    lives = book.roles.select("smoker", decade=pl.col("age") // 10, manual="underwriter_class")
    lives = lives.with_columns(model=bundle.score(book.columns)["model_class"])
    gaps = [
        ((pl.col("model") == name).mean() - (pl.col("manual") == name).mean()).abs().alias(name)
        for name in lives["manual"].unique()
    ]
    return float(lives.group_by("smoker", "decade").agg(gaps).drop("smoker", "decade").to_numpy().max())


def under_stress(bundle: Bundle, lives: pl.DataFrame) -> str:
    """The classes that stress moves an ordinary applicant by: one in the two best non-smoker classes."""
    scale, applicants = bundle.scale.classes.nonsmoker, bundle.read(lives)
    ranks = [
        bundle.score(applicants, intervals=Intervals(stress=stress))["model_class"]
        .replace_strict(scale, range(len(scale)), default=None)
        .to_numpy()
        for stress in (False, True)
    ]
    ordinary = ranks[0] < 2
    return f"{(ranks[1] - ranks[0])[ordinary].mean():.2f}"


def judge(book: Book, name: str, most: int) -> None:
    bundle, unseen = bundled(book, name)
    found, lives = try_offers(bundle, unseen, most), complete_applications(bundle, unseen)
    assert bundle.limits
    across = [
        replace(one, entry=one.entry.model_copy(update={"worse": "higher"}))
        for one in changes_for(bundle)
        if one.entry and len(one.entry.worse_sides) == 2
    ]
    optional = [Change("blank", one.name) for one in bundle.fields if one.name in bundle.limits.known and not one.usual]
    over = found.changes.filter(pl.col("share") >= pl.col("limit") + 1e-9 * (pl.col("kind") == "birthday"))
    with pl.Config(tbl_rows=100):
        beyond = try_changes(bundle, lives, [*across, *optional], min(most, 2000)).changes
        print(name, over, "Not promised:", beyond.filter(pl.col("share") >= 0.01), file=sys.stderr, flush=True)
    cells = []
    for (kind,), changes in found.changes.group_by("kind", maintain_order=True):
        worst, count = changes.sort("share").row(-1, named=True), len(over.filter(kind=kind))
        which = f" ({' '.join(filter(None, (worst['input'], worst['value'])))})" if worst["failed"] else ""
        overall = changes["failed"].sum() / changes["tried"].sum()
        cells.append(f"{overall:.2%}; worst {worst['share']:.1%}{which}; {count} of {len(changes)} over")
    referred = f"{found.referred / found.complete:.1%} of {found.complete:,}"
    gap = "–" if bundle.caution else f"{100 * widest_share_gap(bundle, book):.1f}"  # it has classes of its own
    row(name, *cells, referred, gap, under_stress(bundle, lives))


def cost(book: Book, held: bool) -> None:
    history, fold, y = find_history(book), book.columns["fold"].to_numpy(), book.outcome()
    assert isinstance(history, History)
    model = create_for_study("blend", book.study, **({} if held else {"dictionary": None}))
    hazards = out_of_fold(model, book.inputs(), y, fold, 21)
    expected = expected_deaths(book, basis_for(book.study), "extend")
    found = replay(book, history, {"blend": ranking_of(book, hazards, fold)}, "blend", expected).ae_difference("blend")
    same_age = metrics.same_age_c(y, risk_of(hazards), book.roles).value
    row(
        "held to the dictionary" if held else "free",
        f"{same_age:.4f}",
        f"{found.value:+.1%}",
        int(np.round(found.deaths)),
    )


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--models", default="blend,poisson_glm,xgboost,builtin:nhanes")
    parser.add_argument("--lives", type=int, default=10_000)
    parser.add_argument("--no-cost", action="store_true")
    asked, book = parser.parse_args(), load_book(load_study(SHARED / "studies" / "nhanes.yaml"))
    header(["Model", "Severe", "Worse", "Blank", "Birthday", "Referred", "Widest gap in a share", "Stress, in classes"])
    for name in filter(None, asked.models.split(",")):
        judge(book, name, asked.lives)
    if not asked.no_cost:
        print()
        header(["`blend` on `fold`", "Same-age C", "Best class's A/E against the manual's", "Its deaths"])
        for held in (True, False):
            cost(book, held)


if __name__ == "__main__":
    main()
