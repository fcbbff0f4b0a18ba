"""Promotion by a person."""

from qxflow import registry
from qxflow.governance import decisions
from qxflow.tasks import job, record_move, step


@job
def promote(model: str, by: str, reason: str, force: bool = False) -> str:
    """Make a version the champion, recording who and why.

    Args:
        model: name (its challenger), name@alias or name/version.
        by: Your name, for the record.
        reason: Why, for the record.
        force: Promote it although it was held back, refused, or compared with an earlier champion.
    """
    champion = step(decisions.promote)(model, by=by, reason=reason, force=force)
    return record_move("promote", champion, registry.replaced_by(champion))
