"""Mortality models behind one scikit-learn interface."""

import importlib
from typing import TYPE_CHECKING, Any

from qxflow.models.catalogue import MODEL_NAMES, create, create_for_study, model_class

if TYPE_CHECKING:
    from qxflow.models.base import MortalityModel
    from qxflow.models.storage import load_model, save_model

__all__ = ["MODEL_NAMES", "MortalityModel", "create", "create_for_study", "load_model", "model_class", "save_model"]

_LATER = {"MortalityModel": "base", "load_model": "storage", "save_model": "storage"}


def __getattr__(name: str) -> Any:
    """Importing scikit-learn takes seconds, which a check of a study's keys need not wait for."""
    if name not in _LATER:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_LATER[name]}"), name)
