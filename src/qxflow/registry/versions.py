"""Finding registered versions, and what is recorded on them."""

import re
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qxflow.environment import home, state_folder
from qxflow.errors import InputError, suggest
from qxflow.registry import store

CHAMPION, CHALLENGER = "champion", "challenger"
HELD_BACK = "held_back"
"""The tag that says why a version may become the champion only by force."""
MODEL_NAME = r"\w(?:[\w .-]*\w)?"
_REFERENCE = re.compile(rf"(?:models:/)?(?P<name>{MODEL_NAME})(?:@(?P<alias>[\w-]+)|/(?P<number>[0-9]{{1,9}}))?")


@dataclass(frozen=True)
class Version:
    """A registered version, as it stood when it was read."""

    name: str
    version: int
    aliases: tuple[str, ...]
    tags: Mapping[str, str]
    run_id: str
    source: str

    def __str__(self) -> str:
        return f"{self.name}/{self.version}"

    @property
    def hold_notice(self) -> str | None:
        """Why it was not made the champion, and how to do that all the same."""
        if HELD_BACK not in self.tags:
            return None
        reference = f'"{self}"' if " " in self.name else str(self)
        how = f'To promote it anyway: qxflow promote {reference} --force --reason "WHY"'
        return f"{self} was not made the champion. {self.tags[HELD_BACK]} {how}"


def _aliases(name: str) -> dict[str, int] | None:
    model = None if store.is_empty() else store.unless_missing(store.client().get_registered_model, name)
    return None if model is None else {alias: int(number) for alias, number in model.aliases.items()}


def _version(found: Any, aliases: Mapping[str, int]) -> Version:
    number = int(found.version)
    held = tuple(alias for alias, holder in aliases.items() if holder == number)
    return Version(found.name, number, held, dict(found.tags), found.run_id, found.source)


def _all_pages(search: Any, *arguments: Any) -> list[Any]:
    page = search(*arguments)
    found = list(page)
    while page.token:
        page = search(*arguments, page_token=page.token)
        found += page
    return found


def model_names() -> list[str]:
    """The names of all registered models."""
    return [] if store.is_empty() else [model.name for model in _all_pages(store.client().search_registered_models)]


def versions(name: str) -> list[Version]:
    """All versions of a model, oldest first."""
    aliases = _aliases(name) if re.fullmatch(MODEL_NAME, name) else None
    if aliases is None:
        return []
    found = _all_pages(store.client().search_model_versions, f"name = '{name}'")
    return sorted((_version(one, aliases) for one in found), key=lambda one: one.version)


def find(name: str, alias: str | int) -> Version | None:
    """The version that holds `alias` or has that number, if any."""
    aliases = _aliases(name)
    if aliases is None or (isinstance(alias, str) and alias not in aliases):
        return None
    number = aliases[alias] if isinstance(alias, str) else alias
    found = store.unless_missing(store.client().get_model_version, name, str(number))
    return found and _version(found, aliases)


def resolve(reference: str) -> Version:
    """The version meant by `name` (its champion), `name@alias` or `name/version`."""
    parts = _REFERENCE.fullmatch(str(reference))
    if parts is None:
        raise InputError(f"'{reference}' names no model", fix="Write name, name@alias or name/version.")
    name, wanted = parts["name"], int(parts["number"]) if parts["number"] else parts["alias"] or CHAMPION
    if found := find(name, wanted):
        return found
    if known := versions(name):
        choices = [*(f"{name}@{alias}" for one in known for alias in one.aliases), *map(str, known[-5:])]
        missing = f"version {wanted}" if isinstance(wanted, int) else wanted
        why = f" {known[-1].hold_notice}" if wanted == CHAMPION and known[-1].hold_notice else ""
        raise InputError(f"The model '{name}' has no {missing}", fix=f"Choose from: {', '.join(choices)}.{why}")
    names = model_names()
    fix = suggest(name, names) if names else "Run `qxflow train` first, or set QXFLOW_HOME to where you did."
    where = home() if store.tracking_uri().startswith("sqlite") else "the store at MLFLOW_TRACKING_URI"
    raise InputError(f"No model '{name}' is registered in {where}", fix=fix)


def set_tags(version: Version, tags: Mapping[str, object]) -> None:
    for key, value in tags.items():
        store.client().set_model_version_tag(version.name, str(version.version), key, str(value))


def describe(version: Version, markdown: str) -> None:
    """Set the text that MLflow shows on the version's page."""
    store.client().update_model_version(version.name, str(version.version), markdown)


def attach(version: Version, path: str | Path) -> None:
    """Store a file in the run that made the version."""
    store.client().log_artifact(version.run_id, str(path))


def fetch(version: Version, filename: str) -> Path | None:
    """A local copy of a file attached to the version, if there is one of that name."""
    with store.local_folder(store.client().get_run(version.run_id).info.artifact_uri) as folder:
        if not (folder / filename).is_file():
            return None
        return Path(shutil.copy(folder / filename, state_folder("fetched", version.run_id)))
