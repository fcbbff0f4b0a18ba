"""Tasks that pilot a challenger, apply the gate, and record a move of the champion."""

import logging
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

from qxflow import registry
from qxflow.data import Book
from qxflow.files import write_table
from qxflow.governance import Pilot, Verdict, apply_gate, model_card, recorded_validation, run_pilot, settle
from qxflow.registry import Version
from qxflow.report import Report, pilot_report, write_report
from qxflow.tasks.cards import write_model_card
from qxflow.tasks.steps import output_folder, step
from qxflow.tasks.tracking import publish

log = logging.getLogger(__name__)
T = TypeVar("T")
R = TypeVar("R")


def for_each(items: Iterable[T], work: Callable[[T], R]) -> list[R]:
    """Do the work for every item, so that one model's fault does not stop a schedule's others; then raise the first."""
    results, errors = [], []
    for item in items:
        try:
            results.append(work(item))
        except Exception as error:
            errors.append(error)
    for later in errors[1:]:
        log.warning("%s", later)
    if errors:
        raise errors[0]
    return results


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
    for name in ("migration", "offers", "moves"):
        write_table(getattr(pilot, name), folder / f"{name}.csv")
    report = pilot_report(pilot, verdict, champion, challenger, promoted=automatic and verdict.outcome == "passed")
    undecided = pilot_report(pilot, verdict, champion, challenger, promoted=False)
    write_report(undecided, folder / "report.html")
    figures = {
        "offer_change": pilot.offer_change,
        **({"likelihood_gain": pilot.accuracy.likelihood_gain.value} if pilot.accuracy else {}),
    }
    params = {"champion": champion, "challenger": challenger, "gate": verdict.outcome}
    about: dict[str, Any] = {"params": params, "metrics": figures, "version": challenger.version}
    publish("pilot", challenger.study, folder, undecided, private=["moves.csv"], **about)
    promoted = settle(challenger, champion, verdict, automatic)
    try:
        registry.attach(challenger, shutil.copy(write_report(report, folder / "report.html"), folder / "pilot.html"))
        write_model_card(challenger)
    except Exception as error:
        log.warning("The verdict stands, but its report or model card could not be stored: %s", error)
    return promoted, report.conclusion


@step
def record_move(kind: str, champion: Version, former: Version | None) -> str:
    """Bring both model cards up to date, and track the move. By now it has happened, so a failure here only warns."""
    approval = registry.approvals(champion)[-1]
    conclusion = (
        f"{champion} is now the champion{f', in place of {former}' if former else ''}: "
        f"{approval.action} by {approval.by}. {approval.reason}"
    )
    try:
        for version in filter(None, (champion, former)):
            write_model_card(version)
        report, folder = (
            Report(f"{kind.capitalize()}: {champion}", conclusion, model_card(champion).sections),
            output_folder(None, kind, champion.name),
        )
        write_report(report, folder / "report.html")
        params = {"champion": champion, "former": former, **vars(approval)}
        publish(kind, champion.study, folder, report, params=params, version=champion.version)
    except Exception as error:
        log.warning("The champion has moved, but the report of that could not be stored: %s", error)
    return conclusion
