"""Registered models: find, load and register versions, and move the champion."""

from qxflow.registry.bundles import load_bundle, register
from qxflow.registry.champion import Approval, approvals, move_champion, replaced_by, roll_back
from qxflow.registry.store import pyfunc_model, tracking_uri
from qxflow.registry.versions import (
    CHALLENGER,
    CHAMPION,
    HELD_BACK,
    Version,
    attach,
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
