"""Telling a person, through the Prefect notification block that `QXFLOW_NOTIFY` names."""

import logging
import os
from typing import Any

from qxflow.errors import InputError

log = logging.getLogger(__name__)

_LONGEST = 1500


def notification_block() -> Any:
    """The block, or None if none is named."""
    if not (slug := os.environ.get("QXFLOW_NOTIFY", "").strip()):
        return None
    from prefect.blocks import notifications
    from prefect.blocks.core import Block

    fix = "Make a notification block under Blocks in the Prefect UI, and give its type and name, as slack-webhook/team."
    try:
        block = Block.load(slug)
    except ValueError:
        raise InputError("QXFLOW_NOTIFY names no block on this Prefect server", fix=fix) from None
    if not isinstance(block, notifications.NotificationBlock):
        raise InputError("QXFLOW_NOTIFY names a block that sends no notifications", fix=fix)
    return block


def notify(subject: str, body: str) -> None:
    """A message that cannot be sent is a warning: the work that it tells of stands."""
    try:
        if block := notification_block():
            block.notify(body if len(body) <= _LONGEST else f"{body[:_LONGEST]}…", f"qxflow: {subject}")
    except Exception as error:
        # Another error's own message can hold the webhook's address, which is a secret.
        why = error if isinstance(error, InputError) else type(error).__name__
        log.warning("Nobody was notified that %s: %s", subject, why)
