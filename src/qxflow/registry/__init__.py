"""Registered models: find, load and register versions, and move the champion."""

from qxflow.registry import links, store
from qxflow.registry.bundles import give_alias, load_bundle, register
from qxflow.registry.champion import Approval, aliases_locked, approvals, move_champion, replaced_by, roll_back
from qxflow.registry.links import run_page
from qxflow.registry.pyfunc import pyfunc_model
from qxflow.registry.runs import Run, end_runs_of, ending, start_run
from qxflow.registry.store import client, tracking_uri
from qxflow.registry.versions import (
    CHALLENGER,
    CHAMPION,
    HELD_BACK,
    Version,
    as_argument,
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
