"""From the user's columns to the roles of a book, for each of the three shapes."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from qxflow.data import calendar
from qxflow.data.ages import are_nearest
from qxflow.files import UNITS_A_YEAR
from qxflow.study import SECOND_MOMENTS, DataSpec

SHORTEST_EXPOSURE = 0.5 / 365.25
"""Years of exposure for a death with no follow-up: half a day."""

_AS_GIVEN = ("id", "life", "weight", "age", "sex", "smoker", "issue_year", "amount", "underwriter_class")


def cohort_roles(spec: DataSpec, given: Mapping[str, pl.Series]) -> dict[str, pl.Series]:
    """The roles that any shape may have. `given` has the parsed column of each mapped role."""
    roles = {role: given[role] for role in _AS_GIVEN if role in given}
    if spec.life and spec.life == spec.id:  # the column names the person, so each of its rows needs an id of its own
        nth = pl.int_range(1, pl.len() + 1).over("life")
        roles["id"] = pl.DataFrame({"life": roles["life"]}).select(id=pl.format("{}/{}", "life", nth)).to_series()
    if "age_basis_column" in given:
        roles["age_basis"] = given["age_basis_column"].fill_null(spec.age_basis)
    if "issue_year" in roles:
        roles["issue_year"] = roles["issue_year"].floor().cast(pl.Int32, strict=False)
    elif "issue_date" in given:
        roles["issue_year"] = given["issue_date"].dt.year()
    if "age" not in roles and "birth_date" in given:
        birth = given["birth_date"]
        issue = (
            given["issue_date"]
            if "issue_date" in given
            else pl.select(pl.date(pl.lit(roles["issue_year"]), 7, 1)).to_series()
        )
        nearest = are_nearest(roles, spec.age_basis)
        age = pl.Series(calendar.age_on(calendar.days_of(birth), calendar.days_of(issue), nearest), dtype=pl.Float64)
        roles["age"] = age.set(birth.is_null() | issue.is_null(), None)
    return roles


def lives_roles(spec: DataSpec, given: Mapping[str, pl.Series]) -> dict[str, pl.Series]:
    units = UNITS_A_YEAR[spec.duration_unit or "years"]
    # numpy divides exactly, where polars multiplies by the reciprocal and so can put 12 months past one year.
    duration = pl.Series(given["duration"].to_numpy() / units, nan_to_null=True)
    entry = pl.Series(given["entry"].fill_null(0).to_numpy() / units if "entry" in given else np.zeros(len(duration)))
    at_once = (given["event"] & (duration == entry)).fill_null(False)
    return {"entry": entry, "duration": duration + at_once * SHORTEST_EXPOSURE, "event": given["event"]}


def census_roles(spec: DataSpec, given: Mapping[str, pl.Series]) -> dict[str, pl.Series]:
    """Dates count at both ends. A policy outside the study's window has `first_day` after `last_day`."""
    issue, exit_date, died = given["issue_date"], given["exit_date"], given["status"]
    first = issue.clip(lower_bound=spec.study_start) if spec.study_start else issue
    last = exit_date.fill_null(spec.study_end).clip(upper_bound=spec.study_end)
    issued = calendar.days_of(issue)
    entry = calendar.policy_time(issued, calendar.days_of(first)) if spec.study_start else np.zeros(len(issue))
    return {
        "issue_date": issue,
        "first_day": first,
        "last_day": last,
        "entry": pl.Series(entry),
        "duration": pl.Series(calendar.policy_time(issued, calendar.days_of(last) + 1)),
        # A policy with neither status nor exit date is in force.
        "event": (died & (exit_date <= spec.study_end)).zip_with(exit_date.is_not_null(), pl.Series([False])),
    }


def cells_roles(spec: DataSpec, given: Mapping[str, pl.Series]) -> dict[str, pl.Series]:
    roles = {role: given[role] for role in ("deaths", "exposure", "death_amount", *SECOND_MOMENTS) if role in given}
    if "policy_year" in given:
        year = given["policy_year"]
    elif spec.by_attained_age:
        year = pl.Series(np.ones(len(given["deaths"])))
    else:
        year = (given["attained_age"] - given["age"]).round() + 1
    if "age" not in given and "attained_age" in given:
        roles["age"] = given["attained_age"] - year + 1
    return {**roles, "policy_year": year}


SHAPE_ROLES = {"lives": lives_roles, "census": census_roles, "cells": cells_roles}
