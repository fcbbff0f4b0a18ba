"""Arguments as a notebook has them, made into what a study file would hold."""

from collections.abc import Iterable, Mapping
from pathlib import PurePath
from typing import Any


def listed(names: str | Iterable[str] | None) -> list[str]:
    return [] if names is None else [names] if isinstance(names, str) else [str(name) for name in names]


def as_keys(given: Any) -> Any:
    """Paths, numpy's numbers and arrays, and a frame's columns as plain values, at any depth."""
    if isinstance(given, Mapping):
        return {as_keys(key): as_keys(value) for key, value in given.items()}
    if isinstance(given, list | tuple):
        return [as_keys(value) for value in given]
    if isinstance(given, PurePath):
        return str(given)
    plain = getattr(given, "tolist", None) or getattr(given, "to_list", None)
    return given if plain is None else as_keys(plain())
