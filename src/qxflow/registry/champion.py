"""Moving the champion, one process at a time, with a record of who, when and why.

The record is written first and the alias last, in one database statement: a killed move leaves the old champion.
"""

import json
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass
from datetime import UTC, datetime

from qxflow.errors import InputError
from qxflow.locks import exclusive
from qxflow.registry import store
from qxflow.registry.versions import CHALLENGER, CHAMPION, Version, as_argument, current_name, find, resolve, set_tags

_APPROVAL = "approval."
_REPLACED = "replaced_champion"
_MAX_REASON = 1000  # with escapes, this stays within MLflow's limit on a tag


@dataclass(frozen=True)
class Approval:
    """`action` is 'promoted', 'rolled back' or 'restored'; `at` is UTC, in ISO 8601."""

    action: str
    by: str
    at: str
    reason: str


def approvals(version: Version) -> list[Approval]:
    """What has been decided about a version up to now, oldest first."""
    tags = resolve(str(version)).tags
    return [Approval(**json.loads(tags[key])) for key in sorted(tags) if key.startswith(_APPROVAL)]


def aliases_locked(name: str) -> AbstractContextManager[None]:
    return exclusive(f"the aliases of {current_name(name)}", store.tracking_uri())


def move_champion(name: str, version: int, *, by: str, reason: str, replaces: int | None = None) -> Version:
    """Make `version` the champion. With `replaces`, only if that version is still the champion."""
    with aliases_locked(name):
        chosen, current = resolve(f"{name}/{version}"), find(name, CHAMPION)
        if current and current.version == version:
            raise InputError(f"{chosen} is already the champion", fix="Name another version.")
        if replaces is not None and (current is None or current.version != replaces):
            raise InputError(
                f"{chosen} was compared with {name}/{replaces}, but the champion is now {current}",
                fix="Compare it with the present champion before promoting it.",
            )
        return crown(chosen, current, by=by, reason=reason)


def crown(chosen: Version, current: Version | None, *, by: str, reason: str) -> Version:
    """Make `chosen` the champion in place of `current`. The caller holds `aliases_locked`."""
    approval = _record(chosen, "promoted", by, reason)
    if current:
        set_tags(chosen, {_REPLACED: current.version})
    elif chosen.is_copy and _REPLACED not in chosen.tags:
        store.client().delete_model_version_tag(chosen.name, str(chosen.version), _REPLACED)
    about = {"promoted_by": by, "promoted_at": approval.at, "promotion_reason": approval.reason, "promoted_as": chosen}
    set_tags(chosen, about)
    return _point_at(chosen)


def replaced_by(version: Version) -> Version | None:
    """The champion that `version` took over from, if any."""
    return find(version.name, int(version.tags[_REPLACED])) if _REPLACED in version.tags else None


def roll_back(name: str, *, by: str, reason: str) -> Version:
    """Restore the champion that the present one replaced. Done again, it goes further back."""
    with aliases_locked(name):
        current = resolve(f"{name}@{CHAMPION}")
        if _REPLACED not in current.tags:
            raise InputError(
                f"{current} replaced no earlier champion, so there is none to restore",
                fix=f"To choose a version, run `qxflow promote {as_argument(f'{name}/VERSION')}`.",
            )
        previous = resolve(f"{name}/{current.tags[_REPLACED]}")
        _record(current, "rolled back", by, reason)
        _record(previous, "restored", by, reason)
        return _point_at(previous)


def _record(version: Version, action: str, by: str, reason: str) -> Approval:
    if len(reason) + len(by) > _MAX_REASON:
        raise InputError(f"The name and reason are longer than {_MAX_REASON:,} characters", fix="Shorten them.")
    approval = Approval(action, by, datetime.now(UTC).isoformat(timespec="seconds"), reason)
    key = f"{_APPROVAL}{len(approvals(version)) + 1:04d}"
    set_tags(version, {key: json.dumps(asdict(approval), ensure_ascii=False)})
    return approval


def _point_at(version: Version) -> Version:
    store.client().set_registered_model_alias(version.name, CHAMPION, str(version.version))
    if CHALLENGER in version.aliases:
        store.client().delete_registered_model_alias(version.name, CHALLENGER)
    return resolve(str(version))
