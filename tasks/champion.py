"""Tasks that pilot a challenger, apply the gate, and record a move of the champion."""

import logging
from pathlib import Path

from qxflow import registry
from qxflow.data import Book
from qxflow.governance import (
    Pilot,
    Verdict,
    apply_gate,
    move_in_words,
    record_of,
    recorded_validation,
    run_pilot,
    settle,
)
from qxflow.registry import Version
from qxflow.report import move_outputs, output_folder, pilot_outputs, write_report
from qxflow.tasks.results import publish
from qxflow.tasks.steps import step
from qxflow.tracking import write_model_card

log = logging.getLogger(__name__)


@step(name="retroactive pilot")
def pilot_challenger(champion: Version, challenger: Version, book: Book) -> Pilot:
    return run_pilot(registry.load_bundle(champion), registry.load_bundle(challenger), book)


@step(name="gate")
def judge_challenger(pilot: Pilot, champion: Version, challenger: Version, book: Book) -> Verdict:
    return apply_gate(pilot, book.study.gate, recorded_validation(champion), challenger.tags.get(registry.HELD_BACK))


@step
def act_on_verdict(
    pilot: Pilot, verdict: Verdict, champion: Version, challenger: Version, automatic: bool, folder: Path
) -> tuple[bool, str]:
    """Write and track everything first and move the champion last, so that a failure on the way leaves it."""
    decided = pilot_outputs(pilot, verdict, champion, challenger, promoted=automatic and verdict.outcome == "passed")
    publish("pilot", challenger.study, pilot_outputs(pilot, verdict, champion, challenger, promoted=False), folder)
    promoted = settle(challenger, champion, verdict, automatic)
    try:
        decided.write(folder)
        registry.attach(challenger, write_report(decided.report, folder / "pilot.html"))
        write_model_card(challenger)
    except Exception as error:
        log.warning("The verdict stands, but its report or model card could not be stored: %s", error)
    return promoted, decided.report.conclusion


@step
def record_move(kind: str, champion: Version, former: Version | None) -> str:
    """Bring both model cards up to date, and track the move. By now it has happened, so a failure here only warns."""
    try:
        for version in filter(None, (champion, former)):
            write_model_card(version)
        publish(
            kind,
            champion.study,
            move_outputs(kind, record_of(champion), former),
            output_folder(None, kind, champion.name),
        )
    except Exception as error:
        log.warning("The champion has moved, but the report of that could not be stored: %s", error)
    return move_in_words(champion, former)
