"""Finding registered versions, and what is recorded on them."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from qxflow.environment import home, state_folder
from qxflow.errors import InputError, suggest
from qxflow.registry import store
from qxflow.registry.pyfunc import BUNDLE_INSIDE
from qxflow.study import BUILTIN

CHAMPION, CHALLENGER = "champion", "challenger"
HELD_BACK = "held_back"
"""The tag that says why a version may become the champion only by force."""
# A person can give a model nearly any name in MLflow.
_REFERENCE = re.compile(r"(?:models:/)?(?P<name>[^/:]+?)(?:@(?P<alias>[\w-]+)|/(?P<number>[0-9]{1,9}))?")
_OF_THE_ORIGINAL = ("replaced_champion", "gate_champion", "promoted_by", "promoted_at", "promotion_reason")


@dataclass(frozen=True)
class Version:
    """A registered version, as it stood when it was read. `created` is in milliseconds since 1970."""

    name: str
    version: int
    aliases: tuple[str, ...]
    tags: Mapping[str, str] = field(repr=False)
    run_id: str
    source: str = field(repr=False)
    created: int = 0

    def __str__(self) -> str:
        return f"{self.name}/{self.version}"

    @property
    def is_copy(self) -> bool:
        """Whether a person copied it from another version, in MLflow."""
        return self.source.startswith("models:/")

    @property
    def is_trained(self) -> bool:
        """Whether qxflow registered it."""
        return "data_hash" in self.tags and not self.is_copy

    @property
    def study(self) -> str:
        """The name of the study that it was trained by, which a renaming in MLflow does not change."""
        return self.tags.get("study", self.name) if self.is_trained else self.name

    @property
    def hold_notice(self) -> str | None:
        """Why it was not made the champion, and how to do that all the same."""
        if HELD_BACK not in self.tags:
            return None
        how = f'To promote it anyway: qxflow promote {as_argument(self)} --force --reason "WHY"'
        return f"{self} was not made the champion. {self.tags[HELD_BACK]} {how}"


def as_argument(reference: object) -> str:
    """A model's name as it is typed in a command."""
    return str(reference) if re.fullmatch(r"[\w./@-]+", str(reference)) else f'"{reference}"'


def _model(name: str) -> Any:
    """MLflow's registered model, followed if a person has renamed the one of the study `name`."""
    if store.is_empty():
        return None
    if found := store.unless_missing(store.client().get_registered_model, name):
        return found
    ours = (_version(one, {}) for one in _all_pages(store.client().search_model_versions, "tags.data_hash != ''"))
    latest = {one.name: one for one in sorted(ours, key=lambda one: one.version) if one.is_trained}
    renamed = next((one.name for one in latest.values() if _study_of(one) == name), None)
    return renamed and store.client().get_registered_model(renamed)


def _study_of(version: Version) -> str | None:
    if "study" in version.tags:
        return version.tags["study"]
    with store.local_folder(files_of(version)) as folder:  # qxflow 1.0 set no such tag
        about = folder / BUNDLE_INSIDE / "bundle.json"
        return json.loads(about.read_bytes())["study"]["name"] if about.is_file() else None


def current_name(name: str) -> str:
    """What the model of the study `name` is called in MLflow."""
    return model.name if (model := _model(name)) else name


def _version(found: Any, aliases: Mapping[str, str]) -> Version:
    number, tags = int(found.version), dict(found.tags)
    held = tuple(alias for alias, holder in aliases.items() if int(holder) == number)
    version = Version(found.name, number, held, tags, found.run_id, found.source, found.creation_timestamp)
    if version.is_copy and tags.get("promoted_as") != str(version):
        # These came with the copy, and are about the champions and numbers of another model.
        return replace(version, tags={key: text for key, text in tags.items() if key not in _OF_THE_ORIGINAL})
    return version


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
    if "/" in name or (model := _model(name)) is None:
        return []
    quote = '"' if "'" in model.name else "'"
    found = _all_pages(store.client().search_model_versions, f"name = {quote}{model.name}{quote}")
    return sorted((_version(one, model.aliases) for one in found), key=lambda one: one.version)


def find(name: str, alias: str | int) -> Version | None:
    """The version that holds `alias` or has that number, if any."""
    model = _model(name)
    if model is None or (isinstance(alias, str) and alias not in model.aliases):
        return None
    number = model.aliases[alias] if isinstance(alias, str) else alias
    found = store.unless_missing(store.client().get_model_version, model.name, str(number))
    return found and _version(found, model.aliases)


def resolve(reference: str) -> Version:
    """The version meant by `name` (its champion), `name@alias` or `name/version`."""
    if str(reference).startswith(BUILTIN):
        raise InputError(f"{reference} is built in, and has no registered version", fix="Name a model of your own.")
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


def files_of(version: Version) -> str:
    """The URI of its MLflow model. A copy shares the original's."""
    if version.source.startswith(("models:/", "runs:/")):
        return store.client().get_model_version_download_uri(version.name, str(version.version))
    return version.source


def _folders(version: Version) -> list[str]:
    """Where its reports are: beside its model, and in its run for as long as that lasts."""
    run = store.unless_missing(store.client().get_run, version.run_id) if version.run_id else None
    return list(dict.fromkeys([files_of(version).rpartition("/")[0], *([run.info.artifact_uri] if run else [])]))


def attach(version: Version, path: str | Path) -> None:
    """Store a file with the version, and in the run that made it. The original's are not replaced for a copy."""
    for folder in [] if version.is_copy else _folders(version):
        store.files_at(folder).log_artifact(str(path))


def fetch(version: Version, filename: str) -> Path | None:
    """A local copy of a file attached to the version, if there is one of that name."""
    for files in map(store.files_at, _folders(version)):
        if any(one.path == filename and not one.is_dir for one in files.list_artifacts()):
            return Path(files.download_artifacts(filename, str(state_folder("fetched", version.run_id or "other"))))
    return None
