"""The report of the main job."""

from dataclasses import replace
from pathlib import PurePath

import numpy as np
import polars as pl

from qxflow.experience import book_incidence
from qxflow.explain import explain
from qxflow.memory import release_memory
from qxflow.replay import Replay
from qxflow.report.diagnostics import diagnostic_blocks
from qxflow.report.explanation import main_blocks
from qxflow.report.guides import guide_blocks
from qxflow.report.incidence import incidence_blocks
from qxflow.report.leaderboard import comparison_figure, leaderboard_blocks, stated
from qxflow.report.page import Block, Items, Note, Report, Section, Table, Text, Tile, headed
from qxflow.report.ratios import estimate_tile, ratio_texts
from qxflow.report.replay import headline_figure, replay_blocks
from qxflow.report.safety import safety_blocks
from qxflow.report.scores import score_blocks
from qxflow.report.wording import in_own_words
from qxflow.training import Findings, book_power, conclusion, data_warnings, model_warnings

_EXPLAINED_LIVES = 150_000


def training_report(findings: Findings) -> Report:
    book, best, replay = findings.book, findings.best_model, findings.replay
    release_memory(len(book))
    subject = book.study.data.subject
    comparison = comparison_figure(findings.board)
    lead: list[Block]
    lead, models = [comparison], leaderboard_blocks(findings)
    if isinstance(replay, Replay):
        simulation, label = replay_blocks(replay, best, book), replay.history.label
        if _is_headline(findings):
            lead, models = [headline_figure(replay, best)], [comparison, *models]
        else:
            simulation.insert(1, headline_figure(replay, best))
        lead += [Note(text, "warning") for text in replay.warnings]
    else:
        simulation, label = [Note(f"Skipped. {replay.reason}")], "history"
    lead += [Note(power.in_words) for power in [book_power(findings)] if power]
    lead = [*(Note(str(leak), "critical") for leak in findings.leaks), *lead]
    lead += [Note(text, "warning") for text in model_warnings(findings)]

    design, candidate = findings.design, findings.board.best.candidate
    rows, unseen = design.training, ~design.training if findings.board.holdout else design.training
    calibration = diagnostic_blocks(
        candidate.hazards[rows], design.y.filter(rows), book.roles.filter(rows), not subject
    )
    shown = unseen & (np.random.default_rng(0).random(len(unseen)) < _EXPLAINED_LIVES / unseen.sum())
    lives = design.X.filter(shown), design.y.filter(shown)
    explained = explain(candidate.model, *lives, labels=book.labels, lives=250, paths=8, seed=book.study.seed)
    drivers = main_blocks(replace(explained, subject=book.study.data.about))
    scores = score_blocks(findings.profile, label) if findings.profile else [Note("Grouped cells have no life scores.")]
    of_offers = [
        Section("Risk-class simulation", simulation),
        Section("Risk factors by score", [*scores, *(Note(note) for note in findings.bundle_notes)]),
        *([Section("Safety of offers", safety_blocks(findings.offers))] if findings.offers else []),
    ]
    report = Report(
        title=f"Mortality model: {book.study.name}",
        subtitle=_subtitle(findings),
        conclusion=conclusion(findings),
        tiles=_tiles(findings),
        lead=lead,
        sections=[
            Section("Data quality", _data_blocks(findings)),
            Section("Model comparison", models),
            *([Section("Knowledge beyond the deaths", blocks)] if (blocks := guide_blocks(findings)) else []),
            Section("Calibration", [Text(f"All on the out-of-fold predictions of {best}."), *calibration]),
            *([] if subject else of_offers),
            Section("What drives the model", drivers),
        ],
    )
    report, incidence = in_own_words(report, book.study), book_incidence(book) if subject else None
    observed = [] if incidence is None else [Section("Incidence", incidence_blocks(incidence, book.study.data))]
    return replace(report, sections=[*report.sections, *observed])


def _subtitle(findings: Findings) -> str:
    book, experience = findings.book, findings.experience
    size = f"{len(book):,} {'cells' if book.shape == 'cells' else 'lives'}, {experience.deaths:,.0f} deaths"
    if "life" in book.roles.columns:
        people = f"{book.people.n_unique():,} people in {len(book):,} rows"
        size = f"{people}, {book.people.filter(book.roles['event']).n_unique():,} deaths"
    weighted = f" Every ratio is weighted by '{book.study.data.weight}'." if "weight" in book.roles.columns else ""
    return f"{size} and {experience.exposure:,.0f} years of exposure from {PurePath(book.source).name}.{weighted}"


def _is_headline(findings: Findings) -> bool:
    """Whether the replay's figures may lead the page."""
    replay = findings.replay
    return isinstance(replay, Replay) and not (replay.history.weakness or findings.leaks or findings.checked.repeats)


def _tiles(findings: Findings) -> list[Tile]:
    board, replay, tiles = findings.board, findings.replay, []
    scores = board.best.validation
    if isinstance(replay, Replay) and _is_headline(findings):
        label = f"Change in A/E of {replay.best_class}"
        tiles.append(estimate_tile(label, replay.ae_difference(findings.best_model), "+.0%"))
        if replay.true_difference is not None:
            change = f"{replay.true_difference:+.1%}".replace("-", "−")
            tiles.append(Tile("True change", change, "known only because the lives are simulated"))
    if scores.same_age_c and scores.c_index:
        tiles += [
            estimate_tile("Same-age C", scores.same_age_c, ".3f"),
            estimate_tile("Harrell's C", scores.c_index, ".3f"),
        ]
    else:
        tiles.append(estimate_tile("Out-of-fold A/E", scores.ae, ".0%"))
    if board.holdout:
        tiles.append(estimate_tile("Hold-out A/E", board.holdout.ae, ".0%"))
    return tiles


def _data_blocks(findings: Findings) -> list[Block]:
    checked, experience = findings.checked, findings.experience
    warnings = [text for text in data_warnings(findings) if text not in map(str, findings.leaks)]
    has_basis = not checked.book.study.basis.is_none
    on_basis = f" On the basis table, {experience.basis}, A/E is {stated(experience.ae, '.0%')}."
    blocks: list[Block] = [
        Text(
            f"{checked.checks['passed'].sum():,} of {len(checked.checks):,} checks passed, and none failed that would "
            f"stop the run. The pseudo table has {experience.rows:,} rows.{on_basis * has_basis}"
        )
    ]
    if warnings:
        blocks += [Note(f"{len(warnings)} warning{'s' if len(warnings) > 1 else ''}:", "warning"), Items(warnings)]
    if len(checked.book.eligibility):
        blocks.append(Table(headed(checked.book.eligibility), "Eligibility filters, applied in this order."))
    by_year = experience.by_year.select(
        pl.exclude("^ae.*$"), *([ratio_texts(experience.by_year).alias("A/E")] if has_basis else [])
    )
    whole = dict.fromkeys(("Central exposure", "Initial exposure", "Deaths"), ",.0f")
    return [
        *blocks,
        Table(headed(by_year), "The pseudo table by policy year", {**whole, "Expected": ",.1f"}, folded=True),
        Table(headed(checked.checks.sort("passed", maintain_order=True)), "Every check", folded=True),
    ]
