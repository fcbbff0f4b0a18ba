"""Restoring the previous champion."""

from qxflow import registry
from qxflow.governance import person
from qxflow.tasks import job, record_move, step


@job
def rollback(model: str, by: str, reason: str) -> str:
    """Restore the champion that the present one replaced.

    Args:
        model: The model's name.
        by: Your name, for the record.
        reason: Why, for the record.
    """
    former = registry.resolve(registry.resolve(model).name)
    champion = step(registry.roll_back)(former.name, by=person(by), reason=reason or "No reason was given.")
    return record_move("rollback", champion, former)
