"""Proposing a study for a file: which column has which role, and which must not be inputs."""

import re
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from qxflow.data import codes
from qxflow.data.book import Book
from qxflow.data.dates import parse_dates
from qxflow.data.leaks import likely_leaks, named_like_an_outcome
from qxflow.data.loading import load_book
from qxflow.data.people import PERSON_NAMES, person_column
from qxflow.data.raw import RawTable, snake_name
from qxflow.data.reading import read_raw
from qxflow.data.values import parse_ids, typed
from qxflow.errors import InputError
from qxflow.study import Study
from qxflow.study.data import ReadOptions
from qxflow.underwriting import class_order
from qxflow.underwriting.classes import UnsettledOrderError

TODO = "CHOOSE"
# For each role, patterns for a column's name in snake case, the likeliest first.
_NAMES = {
    "id": (r"id|seqn|pid|(policy|pol|patient|life|member|applicant|person|contract)_?(id|no|num|number)", r".*_id"),
    "age": (r"(issue|entry)_?age|age_at_(issue|entry|diagnosis)", r"age", r"entry_age_.*"),
    "attained_age": (r"attained_?age|att_age",),
    "birth_date": (r"dob|birth_?date|date_of_birth|born",),
    "sex": (r"sex|gender",),
    "smoker": (r"smoker|smoker_status|tobacco|tobacco_use", r"smoking|smoking_status"),
    "issue_year": (r"issue_?year|year_of_(issue|diagnosis)|entry_year", r"year"),
    "issue_date": (r"(issue|start|entry|inception|effective|commencement)_?(date|dt)|date_of_issue|issued",),
    "exit_date": (r"(exit|term|termination|end|status)_?(date|dt)|date_of_exit", r"death_date|date_of_death"),
    "status": (r"(policy_|pol_)?status|(exit|termination)_(reason|cause)",),
    "deaths": (r"deaths|death_count|n_deaths|claims|claim_count", r"deaths_.*"),
    "exposure": (r"(central_|initial_)?exposures?|policies_exposed|person_years",),
    "policy_year": (r"policy_?year|pol_yr|duration",),
    "event": (r"died|dead|death|event|deceased|is_dead.*|death_flag", r".*survival_status|vital_status|status"),
    "duration": (
        r"duration|time|dtime|futime|months|years|days|follow_?up.*",
        r"(months|years|days)_(from|observed|follow).*|duration_.*|(overall_)?survival_(months|years|days|time)|time_.*",
    ),
    "entry": (r"entry|entry_(time|duration|days|months|years)",),
    "amount": (r"amount|face|face_amount|sum_(assured|insured)|amount_exposed",),
    "death_amount": (r"death_claim_amount|claim_amount|death_amount",),
    "underwriter_class": (r"(underwriter|underwriting|uw|risk|manual|rate)_?class",),
}
_SHAPE_ROLES = {
    "cells": ("deaths", "exposure", "policy_year", "attained_age", "death_amount"),
    "census": ("issue_date", "exit_date", "status"),
    "lives": ("event", "duration", "entry"),
}
_ANY_SHAPE = ("id", "life", "age", "birth_date", "sex", "smoker", "issue_year", "amount", "underwriter_class")
_PROTECTED = r"(^|_)(race|ethnic|ethnicity|religion|nationality|origin|orientation|disability|genetic|community)(_|$)"
_NO_INPUT = {
    r"(^|_)(id|ssn|name|surname|email|phone|address)$": "it identifies a person or a record",
    (
        r"^(fold|split|set)$|^(sample|survey)_weight|"
        r"^weight_(exam|interview)|^wt"
    ): "it describes the sampling, not the life",
    r"^(q|qx|exp_?dth|expected|cen\d_?mom)(_|$)": "it is a rate or an expectation worked out from the experience",
}


@dataclass
class Proposal:
    """`data` holds the study's keys under `data`, with `TODO` where the file does not tell, and `remarks` on some."""

    data: dict[str, Any]
    remarks: dict[str, str] = field(default_factory=dict)
    features: list[str] = field(default_factory=list)
    protected: list[str] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    eligibility: list[str] = field(default_factory=list)
    risk_classes: dict[str, list[str]] = field(default_factory=dict)
    problem: str | None = None


def _find_roles(table: RawTable) -> tuple[str, dict[str, str]]:
    found: dict[str, str] = {}
    for role, patterns in _NAMES.items():
        names = [
            name for pattern in patterns for name in table.frame.columns if re.fullmatch(pattern, snake_name(name))
        ]
        if role == "id":
            names = [name for name in names if table.frame[name].n_unique() > 0.9 * len(table)]
        found |= {role: names[0]} if names else {}
    shape = next((shape for shape, roles in _SHAPE_ROLES.items() if set(roles[:2]) <= set(found)), "lives")
    if "age" in found:
        found.pop("birth_date", None)
    if "id" in found and re.fullmatch(PERSON_NAMES, snake_name(found["id"])) and shape != "cells":
        found |= {"life": found.pop("id")} if table.frame[found["id"]].n_unique() < len(table) else {}
    dated = ("issue_date",) if shape == "lives" and "birth_date" in found else ()
    return shape, {role: found[role] for role in (*_ANY_SHAPE, *dated, *_SHAPE_ROLES[shape]) if role in found}


def propose(path: str | Path, sheet: str | None = None) -> Proposal:
    table = read_raw(path, ReadOptions(sheet=sheet))
    shape, roles = _find_roles(table)
    proposal = Proposal({"path": str(Path(path).resolve()) if "://" not in str(path) else str(path), **roles})
    if sheet:
        proposal.data["sheet"] = sheet
    if not {"age", "birth_date", "attained_age"} & set(roles):
        proposal.data["age"] = TODO
    {"lives": _complete_lives, "census": _complete_census, "cells": _complete_cells}[shape](proposal, table)
    for role, known, key in (("sex", codes.SEXES, "sex_codes"), ("smoker", codes.SMOKERS, "smoker_codes")):
        try:
            if role in roles:
                codes.decode(table, table.frame[roles[role]], known, role, "")
        except InputError as error:
            proposal.data[key] = dict.fromkeys(dict.fromkeys(known.values()), TODO)
            proposal.remarks[key] = error.problem
    for column in table.frame:
        if column.name not in roles.values():
            _place_column(proposal, table, column)
    _try_out(proposal)
    return proposal


def _complete_lives(proposal: Proposal, table: RawTable) -> None:
    data = proposal.data
    for role in ("event", "duration"):
        data.setdefault(role, TODO)
    data["duration_unit"] = next(
        (unit for unit in ("days", "months", "years") if unit[:-1] in snake_name(data["duration"])), TODO
    )
    if TODO in (data["event"], data["duration"]):
        return
    duration = typed(table, table.frame[data["duration"]], strict=False)
    if data["duration_unit"] == TODO and duration.dtype.is_numeric() and duration.count():
        longest = duration.drop_nulls().to_numpy().max()
        data["duration_unit"] = "days" if longest > 700 else "months" if longest > 60 else "years"
        proposal.remarks["duration_unit"] = f"check this: it is a guess from the longest duration, {longest:g}"
    for name in (data["event"], data["duration"], data.get("age", TODO)):
        if name != TODO and codes.category_key(table.frame[name]).has_nulls():
            proposal.eligibility.append(f"not missing(`{name}`)")


def _complete_census(proposal: Proposal, table: RawTable) -> None:
    data = proposal.data
    statuses: Any = (
        codes.category_key(table.frame[data["status"]]).drop_nulls().unique().sort() if "status" in data else []
    )
    data.setdefault("status", TODO)
    data["death_values"] = [word for word in statuses if codes.meaning_of(word, codes.EVENTS) == "dead"] or [TODO]
    proposal.remarks["death_values"] = f"the statuses are: {', '.join(list(statuses)[:12])}"
    try:
        dates = pl.concat(parse_dates(table, [table.frame[data[role]] for role in ("issue_date", "exit_date")]))
        data["study_end"] = dates.filter(dates <= date.today()).max() or TODO
        proposal.remarks["study_end"] = "check this: it is the latest date in the file"
    except InputError as error:
        data["study_end"], proposal.problem = TODO, str(error)


def _complete_cells(proposal: Proposal, table: RawTable) -> None:
    name = snake_name(proposal.data["exposure"])
    proposal.data["exposure_kind"] = "initial" if "initial" in name or "exposed" in name else "central"
    proposal.remarks["exposure_kind"] = (
        "check this: central is time observed; initial runs to the end of a death's year"
    )


def _place_column(proposal: Proposal, table: RawTable, column: pl.Series) -> None:
    name, key = column.name, snake_name(column.name)
    if re.search(_PROTECTED, key):
        return proposal.protected.append(name)
    reason = next((why for pattern, why in _NO_INPUT.items() if re.search(pattern, key)), None)
    values = typed(table, column, strict=False)
    distinct, count = values.drop_nulls().n_unique(), values.count()
    try:
        typed(table, column)
    except InputError as error:
        if distinct <= 20 and "could" not in error.problem:
            proposal.data.setdefault("categorical", []).append(name)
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


def _try_out(proposal: Proposal) -> None:
    """Load the proposal as a study, to find the leaks and whatever else would stop it."""
    if TODO in str({**proposal.data, "path": ""}):
        proposal.problem = (
            proposal.problem or f"Replace each {TODO}. Until then the features are not checked for leaks."
        )
        return
    try:
        keys = {"data": proposal.data, "features": proposal.features, "eligibility": proposal.eligibility}
        book = load_book(Study.model_validate({"name": "proposal", **keys}))
        if book.shape != "cells" and "life" not in proposal.data and (person := person_column(book)):
            proposal.data["life"], proposal.remarks["life"] = person, "check this: it seems to name the person"
            proposal.features = [name for name in proposal.features if name != person]
            proposal.left_out.pop(person, None)
        _leave_out_leaks(proposal, book)
        if "underwriter_class" in book.roles.columns:
            proposal.risk_classes = class_order(book)[0].model_dump(mode="json")
    except UnsettledOrderError as error:
        proposal.problem = str(error)
    except ValueError as error:
        proposal.problem = f"{error} Until that is settled the features are not checked for leaks."


def _leave_out_leaks(proposal: Proposal, book: Book) -> None:
    names = [name for name in proposal.features if name in book.columns.columns]
    found = {leak.column: f"it leaks the outcome: {leak.reason}" for leak in likely_leaks(book, names)}
    # A proposal is there to be checked, so here a name is enough to ask.
    doubt = "it is named like an outcome, though its values do not show it to be one; list it if it was known at issue"
    proposal.left_out |= {name: doubt for name in names if named_like_an_outcome(name)} | found
    proposal.features = [name for name in proposal.features if name not in proposal.left_out]
