"""Proposing a study for a file: which column has which role, and which must not be inputs."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from qxflow.data import (
    Book,
    declared_at_issue,
    likely_leaks,
    load_book,
    named_like_an_outcome,
    person_column,
    sources,
)
from qxflow.errors import InputError
from qxflow.files import RawTable, fold_name, is_blood_pressure, match_name, parse_ids, read_raw, snake_name, typed
from qxflow.ledger import one_job
from qxflow.proposal import keys as completing
from qxflow.proposal.keys import TODO as TODO
from qxflow.proposal.keys import Proposal as Proposal
from qxflow.proposal.roles import find_roles
from qxflow.proposal.start import propose_start
from qxflow.study import (
    COLUMN_ROLES,
    DataSpec,
    ReadOptions,
    Study,
    as_list,
    beside,
    parse_section,
    split_keys,
    study_content,
    value_of,
)
from qxflow.underwriting import UnsettledOrderError, class_order

_COMPLETE = {
    "lives": completing.complete_lives,
    "census": completing.complete_census,
    "cells": completing.complete_cells,
}
_PROTECTED = r"(^|_)(race|ethnic|ethnicity|religion|nationality|origin|orientation|disability|genetic|community)(_|$)"
_NO_INPUT = {
    r"(^|_)(id|ssn|name|surname|email|phone|address)$": "it identifies a person or a record",
    (
        r"^(fold|split|set)$|^(sample|survey)_weight|"
        r"^weight_(exam|interview)|^wt_?(mec|int|saf|dr|s[a-z]|final|samp)"
    ): "it describes the sampling, not the life",
    r"^(q|qx|exp_?dth|expected|cen\d_?mom)(_|$)": "it is a rate or an expectation worked out from the experience",
}


@one_job()
def propose(path: str | Path, sheet: str | None = None, stated: Mapping[str, Any] | None = None) -> Proposal:
    """For a data file; or for a study file, which keeps what it says and has its gaps filled and its features checked.

    `stated` keys under `data`, such as the roles, are taken as they are.
    """
    is_study = str(path).lower().endswith((".yaml", ".yml"))
    kept, data = _to_refine(Path(path)) if is_study else ({}, {"path": str(path)})
    data["path"], after_name = split_keys(data["path"])
    data |= {key: value_of(key, text) for key, text in after_name.items()} | ({"sheet": sheet} if sheet else {})
    data |= stated or {}
    DataSpec.check_keys(data, path)
    options = parse_section({key: data[key] for key in ReadOptions.model_fields if key in data}, ReadOptions, path)
    mapped = {role: str(data[role]) for role in COLUMN_ROLES if role in data}
    table = read_raw(data["path"], options, list(mapped.values()))
    derived = dict(kept.pop("derived", None) or {})
    for role, name in mapped.items():
        if name not in derived:
            mapped[role] = match_name(table.column(name, f"`data.{role}`").name, table.frame.columns) or name
    shape, roles, guessed = find_roles(table, mapped)
    if is_study:  # a role that the study does without stays so, unless its shape needs it
        roles = {role: name for role, name in roles.items() if role in {*mapped, *_NEEDED} - _replaced(mapped)}
    source = data["path"] if "://" in data["path"] else str(Path(data["path"]).expanduser().resolve())
    proposal = Proposal({"path": source, **roles} | {key: data[key] for key in data if key not in (*roles, "path")})
    proposal.kept, proposal.derived = kept, derived
    proposal.remarks = dict.fromkeys(guessed & {*roles}, "check this: it goes by the column's values")
    completing.complete_cohort(proposal, table)
    _COMPLETE[shape](proposal, table)
    _place_columns(proposal, table)
    _try_out(proposal)
    return proposal


_NEEDED = ("age", "event", "duration", "issue_date", "exit_date", "status", "deaths", "exposure")


def _replaced(mapped: Mapping[str, str]) -> set[str]:
    return {"age"} - {*mapped} if {"birth_date", "attained_age"} & {*mapped} else set()


def _to_refine(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """A study's other keys, and those under `data` that have been chosen."""
    kept = study_content(path)
    if not isinstance(kept, dict) or not isinstance(kept.get("data"), dict) or not kept["data"].get("path"):
        raise InputError("has no `data.path`", file=path, fix="Give a study, or the data file itself.")
    data = {key: value for key, value in kept.pop("data").items() if value is not None and not _is_open(key, value)}
    return kept, data | {"path": beside(str(data["path"]), path.resolve().parent)}


def _is_open(key: str, value: Any) -> bool:
    return key != "path" and TODO in str(value)


def _place_columns(proposal: Proposal, table: RawTable) -> None:
    kept, taken = proposal.kept, {proposal.data[role] for role in COLUMN_ROLES if role in proposal.data}
    taken |= set(sources(taken, proposal.derived))
    proposal.protected = as_list(kept.pop("protected", None) or [])
    proposal.eligibility += as_list(kept.pop("eligibility", None) or [])
    if "features" not in kept:
        for column in (column for column in table.frame if column.name not in {*taken, *proposal.protected}):
            _place_column(proposal, table.on_trial(), column)
        return
    for name in (name for name in as_list(kept.pop("features") or []) if name not in taken):
        given = None if name in proposal.derived else table.find(name)
        if given is None or not _split_pairs(proposal, table, given):
            proposal.features.append(name)


def _split_pairs(proposal: Proposal, table: RawTable, column: pl.Series) -> bool:
    """Derive two inputs from a column of values such as 120/80."""
    try:
        typed(table.on_trial(), column)
    except InputError as error:
        if "pair of numbers" not in error.problem:
            return False
        is_pressure = is_blood_pressure(column) and not {"sbp", "dbp"} & {*table.frame.columns, *proposal.derived}
        names = ("sbp", "dbp") if is_pressure else (f"{snake_name(column.name)}_{place}" for place in (1, 2))
        proposal.derived |= {name: f"part(`{column.name}`, {place + 1})" for place, name in enumerate(names)}
        return True
    return False


def _place_column(proposal: Proposal, table: RawTable, column: pl.Series) -> None:
    name, key = column.name, snake_name(column.name)
    if re.search(_PROTECTED, key):
        return proposal.protected.append(name)
    if _split_pairs(proposal, table, column):
        return None
    reason = next((why for pattern, why in _NO_INPUT.items() if re.search(pattern, key)), None)
    values = typed(table, column, strict=False)
    distinct, count = values.drop_nulls().n_unique(), values.count()
    try:
        typed(table, column)
    except InputError as error:
        if distinct <= 20 and "the rest of the column" in error.problem:
            proposal.data["categorical"] = [*as_list(proposal.data.get("categorical", [])), name]
        else:
            reason = reason or f"{error.problem}; correct that, then list it"
    if distinct < 2 and count in (0, len(values)):
        reason = reason or "it never varies"
    elif values.dtype.is_temporal() or re.search(r"(^|_)date(_|$)", key):
        reason = reason or "it is a date; work out what you need from it under `derived`"
    elif values.dtype == pl.String and distinct > 100:
        reason = reason or "it is free text or an id; flag keywords in it under `derived`"
    elif count > 200 and distinct == len(values) and parse_ids(values).str.contains(r"^\d+$").all():
        reason = reason or "every row has its own whole number, like an id"
    if reason:
        proposal.left_out[name] = reason
        return None
    return proposal.features.append(name)


def _on_trial(proposal: Proposal) -> Study | None:
    """The proposal as a study, with stand-ins for what is still to be chosen. None if that is who died."""
    data = {key: value for key, value in proposal.data.items() if not _is_open(key, value)}
    undecided, derived = proposal.data.keys() - data.keys(), dict(proposal.derived)
    if undecided - {"age", "duration", "duration_unit", "sex_codes", "smoker_codes"}:
        return None
    for role, constant in (("age", "50"), ("duration", "1")):
        if role in undecided:
            data[role], derived[f"_{role}"] = f"_{role}", constant
    data |= {"duration_unit": "years"} if "duration_unit" in undecided else {}
    data = {key: value for key, value in data.items() if f"{key}_codes" not in undecided}
    others = {key: value for key, value in proposal.kept.items() if key in ("known_at_issue", "risk_classes")}
    keys = {"features": proposal.features, "eligibility": proposal.eligibility, "derived": derived, **others}
    return parse_section({"name": "proposal", "data": data, **keys}, Study, "the proposal")


def _try_out(proposal: Proposal) -> None:
    """Load the proposal as a study, to find the leaks and whatever else would stop it."""
    undecided = [key for key, value in proposal.data.items() if _is_open(key, value)]
    flags = " ".join(
        f"--set {key}=..." if key.endswith("_codes") else f"--{key.replace('_', '-')} ..." for key in undecided
    )
    choose = f"Replace each {TODO}, and run init on this study again; or give init {flags}" if undecided else None
    proposal.problem = proposal.problem or choose
    try:
        if (study := _on_trial(proposal)) is None:
            proposal.problem = f"{proposal.problem} Until then the features are not checked for leaks."
            return
        book = load_book(study)
        proposal.warnings += book.notes
        if book.shape != "cells" and "life" not in proposal.data and (person := person_column(book)):
            proposal.data["life"], proposal.remarks["life"] = person, "check this: it seems to name the person"
            proposal.features = [name for name in proposal.features if name != person]
            proposal.left_out.pop(person, None)
        _leave_out_leaks(proposal, book)
        propose_start(proposal, book)
        if "underwriter_class" in book.roles.columns and "risk_classes" not in proposal.kept and not undecided:
            proposal.risk_classes = class_order(book)[0].model_dump(mode="json")
    except UnsettledOrderError as error:
        proposal.problem = str(error)
    except ValueError as error:
        proposal.problem = f"{error} Until that is settled the features are not checked for leaks."


def _leave_out_leaks(proposal: Proposal, book: Book) -> None:
    names = [name for name in proposal.features if name in book.columns.columns]
    found = {leak.column: f"it leaks the outcome: {leak.reason}" for leak in likely_leaks(book, names)}
    # A proposal is there to be checked, so here a name is enough to ask.
    doubt = (
        "it is named like an outcome, though its values do not show it to be one; "
        "if it was known at issue, list it under `features` and `known_at_issue`"
    )
    vouched = declared_at_issue(book)
    named = [name for name in names if named_like_an_outcome(name) and fold_name(name) not in vouched]
    proposal.left_out |= dict.fromkeys(named, doubt) | found
    proposal.features = [name for name in proposal.features if name not in proposal.left_out]
