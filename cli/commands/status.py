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
    from qxflow.registry import HELD_BACK, run_page

    yield "Champion", f"{model.champion} ({model.champion.tags.get('model', 'a model')})" if model.champion else "none"
    if model.champion and (page := run_page(model.champion.run_id)):
        yield "", page
    if waiting := model.challenger:
        gate = "held back" if HELD_BACK in waiting.tags else f"gate: {waiting.tags.get('gate', 'not run yet')}"
        yield "Challenger", f"{waiting} waits ({gate})"
    else:
        yield "Challenger", "none"
    last = model.retrain
    yield "Last retrain", f"{shown_time(last.at)}, {last.outcome}. {last.conclusion}".rstrip() if last else "none"
    if (batch := model.monitored) is None:
        yield "Last alerts", "never monitored"
        return
    yield "Last alerts", f"{shown_time(datetime.fromisoformat(batch['at']))}, {batch['severity']}, on {batch['label']}"
    yield from (("", f"[{severity}] {message}") for severity, message in batch.get("alerts", ()))
