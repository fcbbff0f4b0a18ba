"""A user's own table of rates, from a file."""

from dataclasses import replace
from pathlib import PurePath

import polars as pl

from qxflow.errors import InputError
from qxflow.files import RawTable, read_raw
from qxflow.study import TableOptions, shown
from qxflow.tables.classes import split_classes
from qxflow.tables.columns import Group as Group
from qxflow.tables.columns import column_called as column_called
from qxflow.tables.columns import keys_of
from qxflow.tables.columns import whole_ages as whole_ages
from qxflow.tables.durations import is_by_duration, read_by_duration
from qxflow.tables.joining import (
    BANDS_NOTE,
    is_abridged,
    joined,
    lined_up,
    ultimate_note,
    with_doubts,
    yearly_from_bands,
)
from qxflow.tables.layouts import Rates, read_rates
from qxflow.tables.rates import RateTable

_WANTED = ("age", "issue_age", "attained_age", "q", "qx", "mx", "sex", "gender", "smoker", "policy_year", "duration")
_ALSO_WANTED = ("year", "male", "female", "ult", "ultimate")


def read_whole(path: str, options: TableOptions | None, wanted: tuple[str, ...]) -> RawTable:
    """A table's file, with all of a workbook's sheets that hold rates unless one is named."""
    options = options or TableOptions()
    return read_raw(path, options.model_copy(update={"sheet": options.sheet or "*"}), wanted)


def read_rate_tables(path: str, options: TableOptions | None = None, of_exits: bool = False) -> dict[Group, RateTable]:
    """A table for each sex and smoker status that the file tells apart. `qxflow.tables.layouts` has its forms.

    Rates `of_exits` other than death are not doubted for being unlike mortality.
    """
    return tables_in(read_whole(path, options, (*_WANTED, *_ALSO_WANTED)), PurePath(shown(path)).stem, of_exits)


def tables_in(table: RawTable, name: str, of_exits: bool) -> dict[Group, RateTable]:
    whole, classes = split_classes(table)
    found = read_by_duration(whole, name, of_exits) if is_by_duration(whole) else _by_age(whole, name)
    if not of_exits:
        level = "It has the same rates at every age. Check that they are of deaths."
        found = {
            group: with_doubts(one) if one.is_by_age else replace(one, notes=(level,)) for group, one in found.items()
        }
    of_classes = {key: _by_age(part, name) for key, part in classes.items()}
    told = [text for text in table.notes if not (whole is not table and text.startswith("The sheets "))]
    return {
        group: replace(
            one,
            notes=(*told, *map(table.worded, one.notes)),
            classes={key: own[group] for key, own in of_classes.items() if group in own},
        )
        for group, one in found.items()
    }


def _by_age(table: RawTable, name: str) -> dict[Group, RateTable]:
    rates = read_rates(table)
    if not rates.frame["q"].is_between(0, 1, closed="none").any():
        raise InputError("no rate lies between 0 and 1", file=table.source, fix="Check the column.")
    parts = rates.frame.group_by("sex", "smoker", maintain_order=True)
    return {(sex, smoker): _one_table(name, part, rates, table) for (sex, smoker), part in parts}


def _one_table(name: str, part: pl.DataFrame, rates: Rates, table: RawTable) -> RateTable:
    keys, (age, year, q) = keys_of(table), (part[column].to_numpy() for column in ("age", "year", "q"))
    if rates.by_band:
        age, q = yearly_from_bands(age, q)
        return replace(RateTable.of(name, age, 0 * age, q), notes=(BANDS_NOTE,))
    if is_abridged(age):
        problem = "has the ages 0, 1, 5, 10, …, as an abridged table does, so its rates may be for five years"
        fix = "Give a rate for each age; or if each is the chance of dying within its band, call the column nqx."
        raise InputError(problem, file=table.source, fix=fix)
    select_age, notes = keys.select_age or rates.select_age, []
    if select_age == "attained" and not keys.select_age:
        notes.append("Each row was taken to be for one attained age. If it is for one at issue, set `data.select_age`.")
    assumed = "attained" if select_age == "attained" else rates.ultimate_age
    if keys.ultimate_age or not assumed or select_age == "attained" or year.all() or not year.any():
        return replace(joined(name, age, year, q, select_age, keys.ultimate_age or "attained"), notes=tuple(notes))
    found, kind = lined_up(name, age, year, q, select_age, assumed)
    return replace(found, notes=(ultimate_note(found, kind),) if rates.is_open or kind != assumed else ())
