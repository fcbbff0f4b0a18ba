"""A bundle on disk: `bundle.json`, `tables.npz` and the folder `model`."""

import hashlib
import json
import zipfile
from dataclasses import asdict, fields
from pathlib import Path

import numpy as np

from qxflow import __version__
from qxflow.bundle.bundle import Bundle
from qxflow.bundle.schema import Field
from qxflow.errors import InputError
from qxflow.models import load_model, save_model
from qxflow.study import Study
from qxflow.study.underwriting import RiskClasses, Rule
from qxflow.underwriting.life_scores import LifeScores
from qxflow.underwriting.neighbours import Neighbours
from qxflow.underwriting.thresholds import ClassScale

FORMAT_VERSION = 2
MANIFEST = "bundle.json"
_TABLES = {"life_scores": LifeScores, "neighbours": Neighbours}


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def save_bundle(bundle: Bundle, folder: Path) -> None:
    """The manifest is written last, with a digest of each other file, so a bundle cut short cannot pass for whole."""
    save_model(bundle.model, folder / "model")
    arrays = {
        f"{part}.{one.name}": getattr(getattr(bundle, part), one.name)
        for part, kind in _TABLES.items()
        for one in fields(kind)
    }
    np.savez_compressed(folder / "tables.npz", **arrays)
    files = [folder / "tables.npz", *sorted((folder / "model").iterdir())]
    manifest = {
        "format_version": FORMAT_VERSION,
        "qxflow_version": __version__,
        "study": bundle.study.model_dump(mode="json"),
        "data_hash": bundle.data_hash,
        "fields": [asdict(field) for field in bundle.fields],
        "classes": bundle.scale.classes.model_dump(),
        "lowest_scores": bundle.scale.lowest,
        "rules": [rule.model_dump() for rule in bundle.rules],
        "max_missing": bundle.max_missing,
        "reference": bundle.reference,
        "notes": bundle.notes,
        "files": {path.relative_to(folder).as_posix(): _digest(path) for path in files},
    }
    (folder / MANIFEST).write_text(json.dumps(manifest, allow_nan=False), encoding="utf-8")


def load_bundle(folder: Path) -> Bundle:
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        if manifest["format_version"] > FORMAT_VERSION:
            raise InputError(f"was stored by qxflow {manifest['qxflow_version']}", file=folder, fix="Upgrade qxflow.")
        for name, digest in manifest["files"].items():
            if _digest(folder / name) != digest:
                raise OSError(f"{name} has changed")
        with np.load(folder / "tables.npz", allow_pickle=False) as arrays:
            tables = {
                part: kind(*(arrays[f"{part}.{one.name}"] for one in fields(kind))) for part, kind in _TABLES.items()
            }
    except (OSError, KeyError, json.JSONDecodeError, zipfile.BadZipFile) as error:
        raise InputError(f"is not a whole bundle ({error})", file=folder, fix="Restore it from a backup.") from None
    return Bundle(
        study=Study.model_validate(manifest["study"]),
        model=load_model(folder / "model"),
        fields=[Field(**field) for field in manifest["fields"]],
        scale=ClassScale(RiskClasses(**manifest["classes"]), manifest["lowest_scores"]),
        rules=[Rule(**rule) for rule in manifest["rules"]],
        **tables,
        **{key: manifest[key] for key in ("max_missing", "data_hash", "reference", "notes")},
    )
