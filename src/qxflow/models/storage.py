"""A fitted model as JSON, npz and the boosters' own formats, never pickle."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from qxflow.errors import InputError
from qxflow.models.base import MortalityModel
from qxflow.models.catalogue import model_class, name_of
from qxflow.models.encoding import Input
from qxflow.models.guides.start import open_start
from qxflow.tables import Basis

FORMAT_VERSION = 2


def _as_stored(model: MortalityModel) -> dict[str, Any]:
    """Its parameters, and each attribute that ends in an underscore."""
    fitted = {name: value for name, value in vars(model).items() if name.endswith("_")}
    fitted |= {"basis_": model.basis_.to_dict(), "encoding_": [asdict(one) for one in model.encoding_]}
    parameters = model.get_params(deep=False) | {"basis": None, "n_jobs": None}
    if (start := parameters.get("start_from")) is not None and not isinstance(start, str):
        parameters["start_from"] = open_start(start).name  # the start itself is among what was fitted
    return {"format_version": FORMAT_VERSION, "model": name_of(model), "parameters": parameters, "fitted": fitted}


def save_model(model: MortalityModel, folder: str | Path) -> None:
    """Bytes are a booster. Arrays and other models may be nested in dicts and lists."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    arrays: dict[str, Any] = {}

    def plain(value: Any, place: str) -> Any:
        if isinstance(value, np.ndarray):
            arrays[place] = value
            return {"$array": place}
        if isinstance(value, bytes):
            (folder / f"{place}.booster").write_bytes(value)
            return {"$file": f"{place}.booster"}
        if isinstance(value, MortalityModel):
            return {"$model": plain(_as_stored(value), place)}
        if isinstance(value, dict):
            return {key: plain(inner, f"{place}.{number}") for number, (key, inner) in enumerate(value.items())}
        if isinstance(value, list | tuple):
            return [plain(inner, f"{place}.{number}") for number, inner in enumerate(value)]
        return value.item() if isinstance(value, np.generic) else value

    stored = _as_stored(model)
    stored["parameters"] = plain(stored["parameters"], "parameters")
    stored["fitted"] = {name: plain(value, name) for name, value in stored["fitted"].items()}
    np.savez_compressed(folder / "arrays.npz", **arrays)
    (folder / "model.json").write_text(json.dumps(stored, separators=(",", ":")), encoding="utf-8")


def _from_format_1(stored: dict[str, Any]) -> dict[str, Any]:
    """Format 1 has no clock, debits or record of its first policy year, though a reshaped table's limits tell that.

    Its rates stay as they were, and the years before that one are flagged.
    """
    fitted = stored["fitted"]
    first = int(fitted["shape_"]["limits"][2]) if fitted.get("shape_") else 0
    added: dict[str, Any] = {"clock_": None, "first_year_": 0, "unseen_years_": list(range(first))}
    added |= {"levelled_": np.zeros((0, 3)), "debits_": None, "flag_signs_": {}}
    return fitted | added | ({"trends_": None} if stored["model"] == "scorecard" else {})


def _from_stored(stored: dict[str, Any], folder: Path) -> MortalityModel:
    if stored["format_version"] > FORMAT_VERSION:
        raise InputError("was stored by a later qxflow", file=folder, fix="Upgrade qxflow.")
    model = model_class(stored["model"])(**stored["parameters"])
    fitted = _from_format_1(stored) if stored["format_version"] == 1 else stored["fitted"]
    for name, value in fitted.items():
        setattr(model, name, value)
    model.basis = model.basis_ = Basis.from_dict(stored["fitted"]["basis_"])
    model.encoding_ = [Input(**one) for one in stored["fitted"]["encoding_"]]
    return model


def load_model(folder: str | Path) -> MortalityModel:
    folder = Path(folder)
    with np.load(folder / "arrays.npz", allow_pickle=False) as arrays:

        def restored(value: dict[str, Any]) -> Any:
            if value.keys() == {"$array"}:
                return arrays[value["$array"]]
            if value.keys() == {"$model"}:
                return _from_stored(value["$model"], folder)
            return (folder / Path(value["$file"]).name).read_bytes() if value.keys() == {"$file"} else value

        stored = json.loads((folder / "model.json").read_text(encoding="utf-8"), object_hook=restored)
    return _from_stored(stored, folder)
