"""Registered models: find, load and register versions, and move the champion."""

from qxflow.registry.bundles import load_bundle, register
from qxflow.registry.champion import Approval, approvals, move_champion, replaced_by, roll_back
from qxflow.registry.pyfunc import pyfunc_model
from qxflow.registry.store import tracking_uri
from qxflow.registry.versions import (
    CHALLENGER,
    CHAMPION,
    HELD_BACK,
    Version,
    attach,
    current_name,
    describe,
    fetch,
    find,
    model_names,
    resolve,
    set_tags,
    versions,
)

__all__ = [
    "CHALLENGER",
    "CHAMPION",
    "HELD_BACK",
    "Approval",
    "Version",
    "approvals",
    "attach",
    "current_name",
    "describe",
    "fetch",
    "find",
    "load_bundle",
    "model_names",
    "move_champion",
    "pyfunc_model",
    "register",
    "replaced_by",
    "resolve",
    "roll_back",
    "set_tags",
    "tracking_uri",
    "versions",
]
