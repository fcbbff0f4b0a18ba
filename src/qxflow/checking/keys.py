"""A study's keys, with each mistake told and then set aside, so that the rest and the data can still be checked."""

import copy
import difflib
from datetime import date
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from qxflow.data import feature_inputs
from qxflow.errors import InputError, Problems, suggest
from qxflow.formulas import parse
from qxflow.proposal import TODO
from qxflow.study import Study, UnknownKeysError, describe_error

_ROUNDS = 12
_NO_VALUE = "0 / 0"
_CONSTANTS = {"age": "50", "event": "0", "duration": "1"}


def _stand_ins() -> dict[str, Any]:
    """For keys that a study cannot do without. Each is the value least likely to cause a fault of its own."""
    return {
        "name": "study",
        "features": [],
        "duration_unit": "days",
        "exposure_kind": "central",
        "study_end": date.today(),
    }


def salvage_study(content: Any, file: str | Path, problems: Problems) -> Study | None:
    """The study without its faulty keys, or None if too little is left to read the data by."""
    if not isinstance(content, dict):
        raise InputError("holds no keys", file=file, fix="Give a YAML file with a `key: value` on each line.")
    content = copy.deepcopy(content)
    _set_aside_undecided(content, file, problems)
    for _ in range(_ROUNDS):
        try:
            study = Study.model_validate(content, context={"folder": Path(file).resolve().parent})
            return _with_sound_formulas(study, file, problems)
        except ValidationError as failure:
            before, errors = copy.deepcopy(content), failure.errors()
        for error in errors:
            for text in _texts(error):
                problems.add(InputError(text, file=file))
            _set_aside(content, error)
        if content == before:
            break
    return None


def _set_aside_undecided(content: dict[Any, Any], file: str | Path, problems: Problems) -> None:
    """What `init` left to choose. Each gets a stand-in, so that it causes no other fault."""
    if not isinstance(data := content.get("data"), dict):
        return
    undecided = [key for key, value in data.items() if key != "path" and TODO in str(value)]
    for key in undecided:
        problems.add(
            InputError(f"`data.{key}` is still {TODO}", file=file, fix="Choose it, or run init with its flag.")
        )
        if key in _CONSTANTS:
            data[key], content["derived"] = f"_{key}", {**(content.get("derived") or {}), f"_{key}": _CONSTANTS[key]}
        elif key.endswith("_codes"):
            data |= {key: None, key.removesuffix("_codes"): None}
        else:
            data[key] = _stand_ins().get(key, data[key])


def _texts(error: Any) -> list[str]:
    cause = error.get("ctx", {}).get("error")
    if not isinstance(cause, UnknownKeysError):
        return [describe_error(error)]
    return [
        describe_error({**error, "msg": f"unknown key '{key}'. {suggest(str(key), cause.known)}"})
        for key in cause.unknown
    ]


def _set_aside(content: dict[Any, Any], error: Any) -> None:
    parent, key, block = content, None, content
    for part in error["loc"]:
        if not isinstance(block, dict) or part not in block:
            break
        parent, key, block = block, part, block[part]
    cause, stand_ins = error.get("ctx", {}).get("error"), _stand_ins()
    if isinstance(cause, UnknownKeysError) and isinstance(block, dict) and cause.unknown[0] in block:
        for unknown in cause.unknown:
            value = block.pop(unknown)
            for meant in difflib.get_close_matches(str(unknown).casefold(), cause.known, 1):
                block.setdefault(meant, value)
    elif error["type"] == "missing" and error["loc"][-1] in stand_ins and isinstance(block, dict):
        block[error["loc"][-1]] = stand_ins[error["loc"][-1]]
    elif key == "data" and parent is content:
        if isinstance(block, dict) and "also needs" in error["msg"]:
            block |= {name: value for name, value in stand_ins.items() if name in error["msg"]}
    elif key in stand_ins:
        parent[key] = stand_ins[key]
    elif key is not None:
        del parent[key]


def _with_sound_formulas(study: Study, file: str | Path, problems: Problems) -> Study:
    def is_sound(formula: str, key: str) -> bool:
        try:
            return bool(parse(formula))
        except InputError as error:
            problems.add(InputError(f"under `{key}`, {error.problem}", file=file, fix=error.fix))
            return False

    derived = {name: text if is_sound(text, f"derived.{name}") else _NO_VALUE for name, text in study.derived.items()}
    eligibility = tuple(text for text in study.eligibility if is_sound(text, "eligibility"))
    study, features = study.model_copy(update={"derived": derived, "eligibility": eligibility}), []
    for name in study.features:
        with problems.caught():
            feature_inputs(study.model_copy(update={"features": (name,)}))
            features.append(name)
    return study.model_copy(update={"features": tuple(features)})
