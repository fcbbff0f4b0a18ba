"""The public interface of the installed qxflow, as plain data.

    python tests/released/interface.py > tests/released/VERSION.json

Run that once for each release, with the release installed. An earlier release's file must never be changed.
"""

import dataclasses
import importlib
import inspect
import json
import os
import pkgutil
import tarfile
import tempfile
import typing
from pathlib import Path

import pydantic
import typer.main

import qxflow
from qxflow.cli.app import build_app
from qxflow.service.app import create_app
from qxflow.study import Study
from qxflow.transfer import TransferConfig


def parameters(function):
    """Each as its name, with `*` before it if it cannot go by place, and `=` after it if it can be left out."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        f"{'*' * (one.kind == one.KEYWORD_ONLY)}{one.name}{'=' * (one.default is not one.empty)}"
        for one in found
        if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)
    ]


def members(name, cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("qxflow")]
    fields = [one.name for one in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    found = {f"{name}.{one}": None for one in fields}
    for member in {member for base in ours for member in vars(base) if not member.startswith(("_", "model_"))}:
        value = getattr(cls, member, None)
        found[f"{name}.{member}"] = parameters(value) if inspect.isroutine(value) else None
    return found


def names():
    found = {}
    inner = {one.name for one in pkgutil.iter_modules(qxflow.__path__) if one.ispkg}
    for package in (f"qxflow.{name}" for name in inner | {"cli"}):
        module = importlib.import_module(package)
        for name in getattr(module, "__all__", ()):
            value = getattr(module, name, None)
            found[f"{package}.{name}"] = parameters(value) if callable(value) else None
            found |= members(f"{package}.{name}", value) if inspect.isclass(value) else {}
    return found


def flows():
    listed = [
        "audit",
        "experience",
        "impaired",
        "market",
        "monitor",
        "price",
        "promote",
        "retrain",
        "rollback",
        "scorecard",
        "train",
        "transfer",
    ]
    return {name: parameters(getattr(importlib.import_module(f"qxflow.flows.{name}"), name).fn) for name in listed}


def flags():
    commands = typer.main.get_command(build_app()).commands
    return {
        name: [
            f"{'*' * flag.startswith('-')}{flag}{'=' * (not one.required)}"
            for one in command.params
            for flag in one.opts
        ]
        for name, command in commands.items()
    }


def keys(model, above=""):
    def sections(hint):
        if inspect.isclass(hint) and typing.get_origin(hint) is None and issubclass(hint, pydantic.BaseModel):
            return [hint]
        return [found for inner in typing.get_args(hint) for found in sections(inner)]

    found = []
    for name, field in model.model_fields.items():
        found.append(key := f"{above}{field.alias or name}")
        found += [inner for section in sections(field.annotation) for inner in keys(section, f"{key}.")]
    return found


def routes():
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(Path(__file__).parents[1] / "bundle" / "stored" / "format-1" / "cox.tar.xz") as stored:
            stored.extractall(folder, filter="data")
        paths = create_app(folder).openapi()["paths"]
    return {
        f"{method.upper()} {path}": [
            f"*{one['name']}{'=' * (not one['required'])}" for one in route.get("parameters", ())
        ]
        for path, methods in paths.items()
        for method, route in methods.items()
    }


def interface():
    study_keys = dict.fromkeys([*keys(Study), *keys(TransferConfig, "transfer: ")])
    return {"names": names(), "flows": flows(), "flags": flags(), "keys": study_keys, "routes": routes()}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ["QXFLOW_HOME"] = home
        parts = [
            f'"{part}": {{\n'
            + ",\n".join(f"{json.dumps(name)}: {json.dumps(one)}" for name, one in sorted(found.items()))
            + "\n}"
            for part, found in interface().items()
        ]
    print("{\n" + ",\n".join(parts) + "\n}")
