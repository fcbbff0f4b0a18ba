"""Which of a file's columns plays each role, by its name or else by its values."""

import re
from collections.abc import Callable, Mapping

import numpy as np
import polars as pl

from qxflow.data import PERSON_NAMES, ROLE_NAMES, named_as
from qxflow.files import UNITS_A_YEAR, RawTable, band_middles, codes, match_name, snake_name, typed
from qxflow.study import SECOND_MOMENTS

SHAPE_ROLES = {
    "cells": ("deaths", "exposure", "policy_year", "attained_age", "death_amount", *SECOND_MOMENTS),
    "census": ("issue_date", "exit_date", "status"),
    "lives": ("event", "duration", "entry"),
}
_ANY_SHAPE = ("id", "life", "weight", "age", "birth_date", "sex", "smoker", "issue_year", "amount", "underwriter_class")
_UNIT_NAMES = {
    "days": "day",
    "weeks": "week|wks?",
    "months": "month|mths?|mos",
    "quarters": "quarter|qtr",
    "years": "year|yrs?",
}
DEATH_WORD = r"(?i)^(\d:)?(died|dead|death|deceased)\b"


def words_of(column: pl.Series, most: int = 12) -> list[str]:
    """The keys of a column's values if they are few, and otherwise none."""
    if column.dtype.is_nested() or column.head(1000).n_unique() > 4 * most:
        return []
    words = codes.category_key(column.unique()).drop_nulls().unique().sort().to_list()
    return words if len(words) <= most else []


def _all_mean(column: pl.Series, known: Mapping[str, str], telling: str) -> bool:
    """Whether the values are codes for two meanings, and one at least could mean nothing else."""
    words = words_of(column)
    meanings = {codes.meaning_of(word, known) for word in words}
    return len(meanings) == 2 and None not in meanings and any(re.search(telling, word) for word in words)


def holds_bands(column: pl.Series) -> bool:
    words = words_of(column, 40)
    return len(words) > 1 and len(band_middles(words)) > len(words) / 2


_BY_VALUES: dict[str, Callable[[pl.Series], bool]] = {
    "sex": lambda column: _all_mean(column, codes.SEXES, r"^f|wom|wei"),
    "smoker": lambda column: _all_mean(column, codes.SMOKERS, r"smok|tobacco|^ns$"),
    "event": lambda column: _all_mean(column, codes.EVENTS, DEATH_WORD),
    "status": lambda column: any(re.search(DEATH_WORD, word) for word in words_of(column)),
    "age": lambda column: "age" in snake_name(column.name).split("_") and holds_bands(column),
    "age_basis_column": lambda column: {*words_of(column)} in ({"anb"}, {"alb"}, {"anb", "alb"}),
}


def find_roles(table: RawTable, stated: Mapping[str, str]) -> tuple[str, dict[str, str], set[str]]:
    """The shape, each role's column with the `stated` ones as they are, and the roles that only values told."""
    free, found = [name for name in table.frame.columns if name not in stated.values()], dict(stated)
    for role in ROLE_NAMES:
        names = named_as(role, free)
        if role == "id":
            names = [name for name in names if table.frame[name].n_unique() > 0.9 * len(table)]
        elif role in ("duration", "amount", "issue_year"):
            names = [name for name in names if typed(table.on_trial(), table.frame[name], False).dtype.is_numeric()]
        found = ({role: names[0]} if names else {}) | found
    if snake_name(found.get("duration", "")) == "stop" and (start := match_name("start", free)):
        found.setdefault("entry", start)
    guessed = set()
    for role, fits in _BY_VALUES.items():
        others = (name for name in free if name not in found.values() or role in ("event", "status"))
        if role not in found and len(names := [name for name in others if fits(table.frame[name])]) == 1:
            found[role] = names[0]
            guessed.add(role)
    shape = _shape(found, stated)
    if "age" in found and "birth_date" not in stated:
        found.pop("birth_date", None)
    elif "birth_date" in stated and "age" not in stated:
        found.pop("age", None)
    if "id" in found and not {"id", "life"} & {*stated} and re.fullmatch(PERSON_NAMES, snake_name(found["id"])):
        repeats = shape != "cells" and table.frame[found["id"]].n_unique() < len(table)
        found |= {"life": found.pop("id")} if repeats else {}
    dated = ("issue_date",) if shape == "lives" and ("birth_date" in found or "issue_year" not in found) else ()
    kept = [*_ANY_SHAPE, "age_basis_column", *dated, *SHAPE_ROLES[shape], *stated]
    return (
        shape,
        {role: found[role] for role in kept if role in found and ("amount" in found or role not in SECOND_MOMENTS)},
        guessed,
    )


def _shape(found: Mapping[str, str], stated: Mapping[str, str]) -> str:
    told = (shape for shape, roles in SHAPE_ROLES.items() if {*roles} & {*stated} - {"issue_date"})
    return next(told, None) or next(
        (shape for shape, roles in SHAPE_ROLES.items() if {*roles[:2]} <= {*found}), "lives"
    )


def unit_by_name(name: str) -> str | None:
    words = snake_name(name)
    return next((unit for unit, spelt in _UNIT_NAMES.items() if re.search(rf"({spelt})(s|_|$)", words)), None)


def unit_by_issue(duration: np.ndarray, issued: np.ndarray) -> str | None:
    """In a study that ends on one day, the longest duration falls by a year for each later year of issue."""
    known = np.isfinite(duration) & np.isfinite(issued)
    years, place, counts = np.unique(np.floor(issued[known]), return_inverse=True, return_counts=True)
    if (full := counts >= 20).sum() < 4:
        return None
    longest = np.zeros(len(years))
    np.maximum.at(longest, place, duration[known])
    slope = -np.median(np.diff(longest[full]) / np.diff(years[full]))
    return next((unit for unit, count in UNITS_A_YEAR.items() if abs(slope / count - 1) < 0.15), None)
