"""From the user's columns to the roles of a book, for each of the three shapes."""

from collections.abc import Mapping
from datetime import timedelta

import numpy as np
import polars as pl

from qxflow.data import calendar
from qxflow.data.ages import are_nearest
from qxflow.data.exits import marks
from qxflow.files import UNITS_A_YEAR
from qxflow.study import DEATH, EXITS, SECOND_MOMENTS, DataSpec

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
    if not spec.has_ages:  # a stand-in, on which no basis by age is ever read
        roles["age"] = pl.Series(np.zeros(len(next(iter(given.values())))))
    return roles


def lives_roles(spec: DataSpec, given: Mapping[str, pl.Series]) -> dict[str, pl.Series]:
    units = UNITS_A_YEAR[spec.duration_unit or "years"]
    # numpy divides exactly, where polars multiplies by the reciprocal and so can put 12 months past one year.
    duration = pl.Series(given["duration"].to_numpy() / units, nan_to_null=True)
    entry = pl.Series(given["entry"].fill_null(0).to_numpy() / units if "entry" in given else np.zeros(len(duration)))
    event, left = given["event"], given["event"]
    if "exit" in given:
        left = given["exit"].is_not_null()
        event = marks(given["exit"], spec)[0].set(event.is_null() & ~left, None)
    duration = duration + (left & (duration == entry)).fill_null(False) * SHORTEST_EXPOSURE
    exits = {"exit": given["exit"], "left_at": duration} if "exit" in given else {}
    return {"entry": entry, "duration": duration, "event": event, **exits}


def _window(spec: DataSpec, issue: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The first and last days on which each policy can be observed."""
    first = issue.clip(lower_bound=spec.study_start) if spec.study_start else issue
    last = pl.repeat(spec.study_end, len(issue), dtype=pl.Date, eager=True)
    if not spec.whole_years:
        return first, last
    issued = calendar.days_of(issue)
    month, day = calendar.month_and_day(issued)
    begun = calendar.whole_months(issued, calendar.days_of(first) - 1) // 12 + 1
    ended = calendar.whole_months(issued, calendar.days_of(last) + 1) // 12
    days = calendar.day_in(month + 12 * begun, day), calendar.day_in(month + 12 * ended, day) - 1
    first, last = (pl.Series(one, dtype=pl.Int32).cast(pl.Date).set(issue.is_null(), None) for one in days)
    return first, last


def census_roles(spec: DataSpec, given: Mapping[str, pl.Series]) -> dict[str, pl.Series]:
    """Dates count at both ends. A policy outside the study's window has `first_day` after `last_day`.

    As the SOA has it, a named exit other than death ends the day before its date, so one on an anniversary is in the
    year that ends. In a study of such an exit, a death's own day is not exposed either.
    """
    issue, exit_date, event = given["issue_date"], given["exit_date"], given["status"]
    (first, end), issued, roles = _window(spec, issue), calendar.days_of(issue), {}

    def last_day(final: pl.Series) -> pl.Series:
        return pl.select(pl.min_horizontal(final, end)).to_series()

    def time_after(day: pl.Series) -> pl.Series:
        return pl.Series(calendar.policy_time(issued, calendar.days_of(day) + 1))

    exposed_to = exit_date
    if "exit" in given:
        kind, eve = given["exit"], (exit_date - timedelta(days=1)).zip_with(exit_date > issue, exit_date)
        own, other = marks(kind, spec)
        event, exit_date = own.set(event.is_null() & kind.is_null(), None), eve.zip_with(other, exit_date)
        exposed_to = exit_date if spec.about.is_death else eve.zip_with(kind.is_not_null(), exit_date)
        roles = {
            "exit": kind.set(~(exit_date <= end).fill_null(False), None),
            "left_at": time_after(last_day(exit_date)),
        }
    late = bool(spec.study_start)
    return roles | {
        "issue_date": issue,
        "first_day": first,
        "last_day": last_day(exposed_to),
        "entry": pl.Series(calendar.policy_time(issued, calendar.days_of(first)) if late else np.zeros(len(issue))),
        "duration": time_after(last_day(exposed_to)),
        # A policy with neither status nor exit date is in force.
        "event": (event & (exit_date <= end)).zip_with(exit_date.is_not_null(), pl.Series([False])),
        **{role: given[role] for role in ("report_date",) if role in given},
    }


def cells_roles(spec: DataSpec, given: Mapping[str, pl.Series]) -> dict[str, pl.Series]:
    roles = {role: given[role] for role in ("deaths", "exposure", "death_amount", *SECOND_MOMENTS) if role in given}
    counts = {role.removeprefix(EXITS): values for role, values in given.items() if role.startswith(EXITS)}
    within = (spec.causes_of_death or ()) if DEATH in counts else ()
    if counts:
        roles["exits"] = pl.DataFrame(
            {name: one for name, one in counts.items() if name not in within}
        ).sum_horizontal()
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
