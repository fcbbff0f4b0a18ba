"""A bundle on disk: `bundle.json`, `tables.npz` and the folder `model`. A programme's other bundle is in
`accelerated`.
"""

import hashlib
import json
import logging
import zipfile
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from qxflow.bundle.parts import Parts
from qxflow.bundle.programme import Programme
from qxflow.bundle.schema import Field
from qxflow.errors import InputError
from qxflow.models import load_model, save_model
from qxflow.study import AccelerateSpec, InputSpec, RiskClasses, Rule, Study
from qxflow.underwriting import (
    BandScores,
    ClassScale,
    LifeScores,
    Limit,
    Limits,
    Neighbours,
    RankNeighbours,
    Regression,
)
from qxflow.version import __version__

log = logging.getLogger(__name__)

FORMAT_VERSION = 2
MANIFEST, _QUICK = "bundle.json", "accelerated"
_TABLES = {"life_scores": LifeScores, "neighbours": Neighbours}
_TABLES_OF_FORMAT_1 = {"life_scores": BandScores, "neighbours": RankNeighbours}


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def save_parts(bundle: Parts, folder: Path) -> None:
    """The manifest is written last, with a digest of each other file, so a bundle cut short cannot pass for whole."""
    save_model(bundle.model, folder / "model")
    arrays = {
        f"{part}.{one.name}": getattr(getattr(bundle, part), one.name)
        for part in _TABLES
        for one in fields(getattr(bundle, part))
    }
    arrays |= {} if bundle.scale.by_cell is None else {"lowest_scores": bundle.scale.by_cell}
    np.savez_compressed(folder / "tables.npz", **arrays)
    files = [folder / "tables.npz", *sorted((folder / "model").iterdir())]
    if bundle.quick:
        save_parts(bundle.quick, folder / _QUICK)
        files.append(folder / _QUICK / MANIFEST)
    manifest = {
        "format_version": FORMAT_VERSION,
        "qxflow_version": __version__,
        "study": bundle.study.model_dump(mode="json"),
        "data_hash": bundle.data_hash,
        "fields": [asdict(field) for field in bundle.fields],
        "classes": bundle.scale.classes.model_dump(),
        "lowest_scores": bundle.scale.lowest,
        "rules": [rule.model_dump() for rule in bundle.rules],
        "limits": bundle.limits and _plain_limits(bundle.limits),
        "max_missing": bundle.max_missing,
        "reference": bundle.reference,
        "notes": bundle.notes,
        "caution": bundle.caution,
        "alternative": bundle.alternative,
        "programme": bundle.programme and _plain_programme(bundle.programme),
        "files": {path.relative_to(folder).as_posix(): _digest(path) for path in files},
    }
    (folder / MANIFEST).write_text(json.dumps(manifest, allow_nan=False), encoding="utf-8")


def _plain_programme(programme: Programme) -> dict[str, Any]:
    return vars(programme) | {"spec": programme.spec.model_dump(mode="json"), "triage": programme.triage.trees}


def _programme_from(stored: dict[str, Any]) -> Programme:
    return Programme(**stored | {"spec": AccelerateSpec(**stored["spec"]), "triage": Regression(stored["triage"])})


def _plain_limits(limits: Limits) -> dict[str, Any]:
    return {
        "known": {name: entry.model_dump() for name, entry in limits.known.items()},
        "limits": [vars(limit) | {"rule": limit.rule.model_dump()} for limit in limits.limits],
    }


def _limits_from(stored: dict[str, Any], classes: RiskClasses) -> Limits:
    known = {name: InputSpec(**keys) for name, keys in stored["known"].items()}
    return Limits(known, [Limit(**limit | {"rule": Rule(**limit["rule"])}) for limit in stored["limits"]], classes)


def load_parts(folder: Path) -> Parts:
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        if manifest["format_version"] > FORMAT_VERSION:
            raise InputError(f"was stored by qxflow {manifest['qxflow_version']}", file=folder, fix="Upgrade qxflow.")
        for name, digest in manifest["files"].items():
            if _digest(folder / name) != digest:
                raise OSError(f"{name} has changed")
        with np.load(folder / "tables.npz", allow_pickle=False) as arrays:
            # One of format 1 has no limits, even if it has been saved again since.
            kinds = _TABLES if manifest.get("limits") else _TABLES_OF_FORMAT_1
            tables = {
                part: kind(*(arrays[f"{part}.{one.name}"] for one in fields(kind))) for part, kind in kinds.items()
            }
            by_cell = arrays.get("lowest_scores")
    except (OSError, KeyError, json.JSONDecodeError, zipfile.BadZipFile) as error:
        raise InputError(f"is not a whole bundle ({error})", file=folder, fix="Restore it from a backup.") from None
    classes = RiskClasses(**manifest["classes"])
    if kinds is _TABLES_OF_FORMAT_1:
        log.warning(
            "%s is a bundle of format 1, and makes exactly the offers that it made. In those a birthday, a blank or a "
            "worse lab value can buy a better class. Retrain it: qxflow retrain --force",
            manifest["study"]["name"],
        )
    return Parts(
        study=Study.model_validate(manifest["study"]),
        model=load_model(folder / "model"),
        fields=[Field(**field) for field in manifest["fields"]],
        scale=ClassScale(classes, manifest["lowest_scores"], by_cell),
        limits=_limits_from(manifest["limits"], classes) if kinds is _TABLES else None,
        rules=[Rule(**rule) for rule in manifest["rules"]],
        caution=manifest.get("caution"),
        alternative=manifest.get("alternative"),
        programme=_programme_from(manifest["programme"]) if manifest.get("programme") else None,
        quick=load_parts(folder / _QUICK) if manifest.get("programme") else None,
        **tables,
        **{key: manifest[key] for key in ("max_missing", "data_hash", "reference", "notes")},
    )
