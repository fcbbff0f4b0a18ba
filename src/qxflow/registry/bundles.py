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
from qxflow.registry.versions import CHALLENGER, CHAMPION, HELD_BACK, Version, find, resolve

if TYPE_CHECKING:
    from qxflow.bundle import Bundle

log = logging.getLogger(__name__)

_BUNDLE_INSIDE = Path("artifacts", "bundle")
_LONGEST_REASON = 2000


def load_bundle(reference: str | Path | Version) -> Bundle:
    """The bundle of `name`, `name@alias` or `name/version`, or the one saved in a folder."""
    from qxflow.bundle import Bundle

    if not isinstance(reference, Version) and Path(reference, "bundle.json").is_file():
        return Bundle.load(Path(reference))
    version = reference if isinstance(reference, Version) else resolve(str(reference))
    if HELD_BACK in version.tags and not isinstance(reference, Version):
        log.warning("%s was held back when it was trained. %s", version, version.tags[HELD_BACK])
    with store.local_folder(version.source) as folder:
        if not (folder / _BUNDLE_INSIDE).is_dir():
            raise InputError(f"{version} holds no qxflow bundle", file=folder, fix="Restore it from a backup.")
        bundle = Bundle.load(folder / _BUNDLE_INSIDE)
    bundle.version = str(version.version)
    return bundle


def register(
    bundle: Bundle, *, run_id: str | None = None, tags: Mapping[str, object] | None = None, held_back: str | None = None
) -> Version:
    """Register a new version: the champion if there is none and no reason is `held_back`, and otherwise the challenger.

    The files are stored and read back before the version is created, so a crash or a full disk leaves no
    half-written version.
    """
    name, client = bundle.study.name, store.client()
    if run_id is None:
        run_id = client.create_run(store.experiment_id(name), run_name="register").info.run_id
        client.set_terminated(run_id)
    source = _store_files(bundle, run_id)
    texts = {key: str(value) for key, value in {"data_hash": bundle.data_hash, **(tags or {})}.items()}
    texts |= {HELD_BACK: held_back[:_LONGEST_REASON]} if held_back else {}
    with aliases_locked(name):
        if store.unless_missing(client.get_registered_model, name) is None:
            client.create_registered_model(name)
        version = resolve(f"{name}/{client.create_model_version(name, source, run_id, tags=texts).version}")
        if find(name, CHAMPION) is None and not held_back:
            return crown(version, None, by="qxflow", reason="There was no champion.")
        client.set_registered_model_alias(name, CHALLENGER, str(version.version))
    return resolve(str(version))


def _store_files(bundle: Bundle, run_id: str) -> str:
    client = store.client()
    # A resumed run may hold the files of an earlier attempt, which a version may point at: never write over them.
    earlier = sum(item.path.startswith("model") and item.is_dir for item in client.list_artifacts(run_id))
    place = f"model-{earlier + 1}" if earlier else "model"
    with tempfile.TemporaryDirectory() as scratch:
        bundle.save(Path(scratch, "bundle"))
        store.save_pyfunc(Path(scratch, "bundle"), Path(scratch, "model"))
        client.log_artifacts(run_id, str(Path(scratch, "model")), place)
    source = f"{client.get_run(run_id).info.artifact_uri}/{place}"
    with store.local_folder(source) as folder:
        type(bundle).load(folder / _BUNDLE_INSIDE)
    return source
