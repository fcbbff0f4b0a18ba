"""`qxflow status`."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from datetime import datetime
from typing import TYPE_CHECKING

import typer

from qxflow.cli.options import OPERATE

if TYPE_CHECKING:
    from qxflow.governance import ModelStatus
    from qxflow.registry import Version

PANEL = OPERATE


def command() -> None:
    """Show champions, challengers, retrains, alerts and schedules. Exit with 1 if one has failed or stalled."""
    from qxflow.environment import home
    from qxflow.governance import home_status
    from qxflow.records import shown_time

    found = home_status()
    print(f"Home: {home()}")
    if not found.models:
        print("No model is registered here.")
    for model in found.models:
        print(f"\n{model.name}")
        for label, text in _lines(model):
            print(f"  {label:<14}{text}")
    print(f"\nSchedules (`qxflow up` is {'running' if found.is_up else 'not running'})")
    for one in found.schedules:
        when = "paused" if one.paused else f"next at {', '.join(map(shown_time, one.next_runs))}"
        print(f"  {one.name:<14}{when if one.paused or one.next_runs else 'being planned'}")
    if not found.schedules:
        print("  none")
    for problem in found.problems:
        print(f"Problem: {problem}", file=sys.stderr)
    if found.problems:
        raise typer.Exit(1)


def _lines(model: ModelStatus) -> Iterator[tuple[str, str]]:
    from qxflow.records import shown_time
    from qxflow.registry import run_page

    yield "Champion", f"{model.champion} ({model.champion.tags.get('model', 'a model')})" if model.champion else "none"
    if model.champion and (page := run_page(model.champion.run_id)):
        yield "", page
    yield "Challenger", _standing(model.challenger) if model.challenger else "none"
    if (last := model.retrain) is None:
        yield "Last retrain", "none"
    else:
        conclusion = last.conclusion if last.outcome in ("failed", "first", "promoted") else ""
        yield "Last retrain", f"{shown_time(last.at)}, {last.outcome}. {conclusion}".rstrip()
    if (batch := model.monitored) is None:
        yield "Last alerts", "never monitored"
        return
    yield "Last alerts", f"{shown_time(datetime.fromisoformat(batch['at']))}, {batch['severity']}, on {batch['label']}"
    yield from (("", f"[{severity}] {message}") for severity, message in batch.get("alerts", ()))


def _standing(challenger: Version) -> str:
    from qxflow.registry import HELD_BACK

    tags = challenger.tags
    if HELD_BACK in tags:
        return f"{challenger} was held back. {tags[HELD_BACK]}"
    words = {
        "passed": "passed the gate, and waits for `promote`.",
        "refused": f"was refused. {tags.get('gate_detail')}",
    }
    words["needs a person"] = f"waits for a person. {tags.get('gate_detail')}"
    return f"{challenger} {words.get(tags.get('gate', ''), 'waits for the gate.')}"
