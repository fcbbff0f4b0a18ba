"""Recording the gate's verdict, and promoting by hand."""

import getpass
import re

from qxflow import registry
from qxflow.errors import InputError
from qxflow.governance.gate import Verdict
from qxflow.registry import CHALLENGER, HELD_BACK, Version


def settle(challenger: Version, champion: Version, verdict: Verdict, automatic: bool) -> bool:
    """Record the verdict, and say whether the challenger was promoted. It is not if the champion has since changed."""
    registry.set_tags(
        challenger, {"gate_champion": champion.version, "gate_detail": verdict.detail, "gate": verdict.outcome}
    )
    if verdict.outcome != "passed" or not automatic or HELD_BACK in challenger.tags:
        return False
    reason = f"It passed the gate against {champion}, and the study allows automatic promotion."
    registry.move_champion(challenger.name, challenger.version, by="the gate", reason=reason, replaces=champion.version)
    return True


def without_a_rival(version: Version) -> tuple[str, str]:
    """The outcome of a retrain that has no champion to pilot against, and its conclusion."""
    if registry.CHAMPION in registry.resolve(str(version)).aliases:
        why = "the first version" if version.version == 1 else "the first version that was not held back"
        return "first", f"{version} is {why}, and so the champion."
    if version.hold_notice:
        return "refused", version.hold_notice
    return "needs a person", f"{version} has no champion to be compared with, since one was removed. Promote a version."


def person(stated: str | None) -> str:
    """The name given, or else the account's."""
    try:
        return (stated or "").strip() or getpass.getuser()
    except (OSError, KeyError):
        raise InputError("Nobody is named for the record", fix="Give your name: --by NAME.") from None


def promote(reference: str, *, by: str | None = None, reason: str | None = None, force: bool = False) -> Version:
    """Make a version the champion; a bare name means its challenger. One refused or held back needs `force`."""
    version = registry.resolve(f"{reference}@{CHALLENGER}" if not re.search("[@/]", reference) else reference)
    tags, reason = version.tags, (reason or "").strip()
    if tags.get("gate") == "refused" or HELD_BACK in tags:
        if not (force and reason):
            raise InputError(
                f"{version} was held back. {tags[HELD_BACK]}"
                if HELD_BACK in tags
                else f"The gate refused {version}. {tags['gate_detail']}",
                fix="To promote it all the same, give --force and a --reason.",
            )
        reason = f"Forced past the gate: {reason}"
    compared = (
        int(tags["gate_champion"]) if "gate_champion" in tags and not force and "promoted_at" not in tags else None
    )
    reason = reason or f"No reason was given. Gate: {tags.get('gate', 'not run')}."
    return registry.move_champion(version.name, version.version, by=person(by), reason=reason, replaces=compared)


def move_in_words(champion: Version, former: Version | None) -> str:
    approval, in_place = registry.approvals(champion)[-1], f", in place of {former}" if former else ""
    return f"{champion} is now the champion{in_place}: {approval.action} by {approval.by}. {approval.reason}"
