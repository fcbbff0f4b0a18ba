"""Putting a bundle into the registry, and taking it out."""

from __future__ import annotations

import logging
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from qxflow.errors import InputError
from qxflow.registry import store
from qxflow.registry.champion import aliases_locked, crown
from qxflow.registry.pyfunc import BUNDLE_INSIDE, save_pyfunc
from qxflow.registry.versions import CHALLENGER, CHAMPION, HELD_BACK, Version, current_name, files_of, resolve, versions
from qxflow.study import BUILTIN

if TYPE_CHECKING:
    from qxflow.bundle import Bundle
    from qxflow.models import Start

log = logging.getLogger(__name__)

_LONGEST_REASON = 2000


def load_bundle(reference: str | Path | Version) -> Bundle:
    """The bundle of `name`, `name@alias` or `name/version`, the one saved in a folder, or `builtin:nhanes`."""
    from qxflow.bundle import Bundle, open_builtin

    if str(reference).startswith(BUILTIN):
        return open_builtin(str(reference))
    if not isinstance(reference, Version) and Path(reference, "bundle.json").is_file():
        return Bundle.load(Path(reference))
    version = reference if isinstance(reference, Version) else resolve(str(reference))
    if HELD_BACK in version.tags and not isinstance(reference, Version):
        log.warning("%s was held back when it was trained. %s", version, version.tags[HELD_BACK])
    with store.local_folder(f"{files_of(version)}/{BUNDLE_INSIDE}") as folder:
        if not (folder / "bundle.json").is_file():
            raise InputError(f"{version} holds no qxflow bundle", file=folder, fix="Restore it from a backup.")
        bundle = Bundle.load(folder)
    bundle.version = str(version.version)
    if version.name not in (bundle.study.name, current_name(bundle.study.name)):
        bundle.copied_to = version.name
    return bundle


def load_start(reference: str) -> Start:
    """A registered model, or a bundle's folder, for `blend` to start from."""
    from qxflow.models import Start

    bundle = load_bundle(reference)
    bundle.study.check_is_of_deaths("`start_from`")
    name = bundle.title if bundle.version else reference
    return Start(name, bundle.model, bundle.reference.get("traces"), bundle.data_hash, bundle.study.name)


def register(
    bundle: Bundle, *, run_id: str | None = None, tags: Mapping[str, object] | None = None, held_back: str | None = None
) -> Version:
    """Register a new version: the first champion if no reason is `held_back`, and otherwise the challenger.

    The files are stored and read back before the version is created, so a crash or a full disk leaves no
    half-written version.
    """
    from qxflow.models import name_of

    study, client = bundle.study.name, store.client()
    if run_id is None:
        run_id = client.create_run(store.experiment_id(study), run_name=study).info.run_id
        client.set_terminated(run_id)
    source, model_id = _store_files(bundle, run_id)
    texts = {key: str(value) for key, value in {"data_hash": bundle.data_hash, "study": study, **(tags or {})}.items()}
    texts |= {HELD_BACK: held_back[:_LONGEST_REASON]} if held_back else {}
    with aliases_locked(study):
        if (name := current_name(study)) != study:
            log.warning("The model %s is now called %s in MLflow, and the new version joins it there.", study, name)
        if store.unless_missing(client.get_registered_model, name) is None:
            client.create_registered_model(name)
        number = client.create_model_version(name, source, run_id, tags=texts, model_id=model_id).version
        version = give_alias(resolve(f"{name}/{number}"))
    client.update_run(run_id, name=f"{name} v{number} ({name_of(bundle.model)})")
    return version


def give_alias(version: Version) -> Version:
    """Make a new version the champion or the challenger. The caller holds `aliases_locked`."""
    others = [one for one in versions(version.name) if one.version != version.version]
    # Taking away the champion in MLflow, or deleting it, must not open a way round the gate.
    had_champion = any(CHAMPION in one.aliases or "promoted_at" in one.tags for one in others)
    if not (had_champion or len(others) < version.version - 1 or HELD_BACK in version.tags):
        return crown(version, None, by="qxflow", reason="There was no champion.")
    store.client().set_registered_model_alias(version.name, CHALLENGER, str(version.version))
    return resolve(str(version))


def _store_files(bundle: Bundle, run_id: str) -> tuple[str, str | None]:
    """In a folder of the version's own, and in the run, where `runs:/RUN/model` finds them."""
    folder, model_id = store.folder_for_a_version(run_id)
    # A resumed run may hold the files of an earlier attempt, which a version may point at: never write over them.
    earlier = sum(item.path.startswith("model") and item.is_dir for item in store.client().list_artifacts(run_id))
    with tempfile.TemporaryDirectory() as scratch:
        bundle.save(Path(scratch, "bundle"))
        save_pyfunc(Path(scratch, "bundle"), model := Path(scratch, "model"))
        store.client().log_artifacts(run_id, str(model), f"model-{earlier + 1}" if earlier else "model")
        store.files_at(folder).log_artifacts(str(model), "model")
    with store.local_folder(f"{folder}/model/{BUNDLE_INSIDE}") as stored:
        type(bundle).load(stored)
    return f"{folder}/model", model_id
