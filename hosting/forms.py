"""The forms that start flows in the Prefect UI."""

from pathlib import Path
from typing import Any

from qxflow import registry
from qxflow.environment import home
from qxflow.errors import InputError
from qxflow.study import load_study

_TAKE_A_STUDY = ("train", "experience", "market", "impaired", "scorecard", "accelerate", "table")
_TAKE_A_MODEL = ("promote", "rollback", "audit", "price")


def home_study() -> Path | None:
    """The study that was trained last, or else the home's `study.yaml`, or else its only study file."""
    trained = [one for name in registry.model_names() for one in registry.versions(name) if one.is_trained]
    paths = [
        Path(one.tags["study_path"])
        for one in sorted(trained, key=lambda one: -one.created)
        if "study_path" in one.tags
    ]
    if found := next(filter(_is_study, [*dict.fromkeys(paths), home() / "study.yaml"]), None):
        return found
    others = list(filter(_is_study, home().glob("*.y*ml")))
    return others[0] if len(others) == 1 else None


def _is_study(path: Path) -> bool:
    try:
        return bool(load_study(path))
    except InputError:
        return False


def defaults(deployment: str, study: Path | None) -> dict[str, str]:
    """What a deployment's form starts with. A study in the home is named relative to it, as its runs start there."""
    if deployment in (*_TAKE_A_MODEL, "slippage"):
        return {"audit" if deployment == "slippage" else "model": load_study(study).name} if study else {}
    key = "source" if deployment == "table" else "study"
    return {key: in_the_home(study) if study else "study.yaml"} if deployment in _TAKE_A_STUDY else {}


def in_the_home(path: Path) -> str:
    return str(path.relative_to(home()) if path.is_relative_to(home()) else path)


def plain_schema(schema: dict[str, Any]) -> dict[str, Any]:
    """A flow's parameters with each optional one as a field to fill in or leave, and not as a choice of types."""
    from qxflow.models import MODEL_NAMES

    choices = {"models": [*MODEL_NAMES, "all"], "games": ["models", "evidence"], "trend_by": ["sex", "age"]}
    fields = {}
    for name, field in schema.get("properties", {}).items():
        kinds = [kind for kind in field.get("anyOf", ()) if kind != {"type": "null"}]
        if len(kinds) == 1 and field.get("default") is None:
            field = {key: value for key, value in field.items() if key not in ("anyOf", "default")} | kinds[0]
        if name in choices and field.get("type") == "array":
            field = field | {"items": {"type": "string", "enum": choices[name]}}
        fields[name] = field
    return schema | {"properties": fields}


def has_choices(schema: dict[str, Any]) -> bool:
    return any("enum" in field.get("items", field) for field in schema["properties"].values())
