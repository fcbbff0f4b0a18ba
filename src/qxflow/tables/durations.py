"""Rates by policy year alone, such as lapses have. The last goes on."""

import re

import numpy as np
import polars as pl

from qxflow.errors import InputError
from qxflow.files import RawTable, match_name
from qxflow.tables.columns import Group, bare_name, column_like, groups_of, parts_asked, refuse_splits, with_part
from qxflow.tables.layouts import POLICY_YEAR, has_ages
from qxflow.tables.rate_columns import measure_of, probabilities
from qxflow.tables.rates import YEARS, RateTable

_RATES = (r"q|q_?x|rate", "q_blended", "q_observed")
_OF_EXITS = r"(q_)?(lapse|surrender|withdrawal|termination)s?(_rates?)?|[wq]_?[txw]?"
_A_RATE = r"\s*(0?\.\d+|[01]\.?0*|\d(\.\d+)?e-\d+)\s*"
_YEARS = r"(?i)^\s*(?:year\s*)?(\d{1,3})(?:\.0)?\s*(?:(?:-|–|to)\s*(\d{1,3})|\+|and over)?\s*$"


def listed_rates(text: str) -> RateTable | None:
    """'0.05', or '0.08,0.05' by policy year. None for any other text, such as a table's id."""
    words = text.split(",")
    if text.isdigit() or not all(re.fullmatch(r"\s*-?[\d.]+(e-\d+)?%?\s*", word) for word in words):
        return None
    if len(words) > YEARS or not all(re.fullmatch(_A_RATE, word) for word in words):
        raise InputError(f"'{text[:60]}' is no list of yearly rates from 0 to 1", fix="Write 5% as 0.05.")
    rates = [float(word) for word in words]
    return RateTable.by_duration(", ".join(f"{100 * rate:g}%" for rate in rates) + " a year", np.array(rates))


def is_by_duration(table: RawTable) -> bool:
    return not has_ages(table) and _years(table) is not None


def _years(table: RawTable) -> pl.Series | None:
    return column_like(table, POLICY_YEAR, "year|t")


def read_by_duration(table: RawTable, name: str, of_exits: bool) -> dict[Group, RateTable]:
    """From `policy_year` and `q`, with any of `sex` and `smoker`. A year can be a band, as 6-9 or 13+ is."""
    year_name, rate_name = _years(table).name, _rate_column(table, of_exits)  # type: ignore[union-attr]
    table = with_part(table, taken := {year_name, rate_name})
    groups, given = groups_of(table, taken), table.frame[year_name].cast(pl.String)
    first, last = (given.str.extract(_YEARS, end).cast(pl.Int32) for end in (1, 2))
    last = last.fill_null(first)
    if (bad := ~((first >= 1) & (first <= last) & (last <= YEARS)).fill_null(False)).any():
        table.refuse(given, bad, "{} is not a policy year", "Count from 1.")
    refuse_splits(table, pl.DataFrame({year_name: first, **groups}), taken, "policy year")
    if measure_of(table, rate_name) != "q":
        raise InputError("holds no yearly chances", file=table.source, column=rate_name, fix="Give q.")
    rows = pl.DataFrame({**groups, "first": first, "last": last, "q": probabilities(table, table.frame[rate_name])})
    found = {}
    for (sex, smoker), part in rows.with_row_index().sort("first").group_by("sex", "smoker", maintain_order=True):
        if (apart := (part["first"] != part["last"].shift(1) + 1).fill_null(False)).any():
            faulty = np.isin(np.arange(len(table)), part["index"].filter(apart))
            table.refuse(given, faulty, "{} does not follow the year before it", "Give each policy year one rate.")
        rates = np.repeat(part["q"].to_numpy(), (part["last"] - part["first"] + 1).to_numpy())
        found[sex, smoker] = RateTable.by_duration(name, np.append(np.full(part["first"][0] - 1, np.nan), rates))
    return found


def _rate_column(table: RawTable, of_exits: bool) -> str:
    filled = [column.name for column in table.frame if column.cast(pl.String).str.contains(r"\d").any()]
    if asked := [name for word in parts_asked(table) if (name := match_name(word, filled))]:
        return asked[0]
    is_their_study = of_exits and "q_blended" in table.frame.columns  # a plain study of deaths has no such column
    for pattern in (f"{_RATES[0]}|{_OF_EXITS}" if of_exits else _RATES[0], *_RATES[1:] * is_their_study):
        names = [name for name in filled if re.fullmatch(pattern, bare_name(name))]
        if len(names) == 1:
            if pattern in _RATES[1:]:
                table.note(f"The rates are those of '{names[0]}'.")
            return names[0]
        if names:
            fix = table.worded("Choose one with `data.part`.")
            raise InputError(f"holds rates, and so does '{names[0]}'", file=table.source, column=names[1], fix=fix)
    fix = table.worded(
        f"Call the column of rates `q`, or name it with `data.part`. There are: {', '.join(filled[:12])}."
    )
    raise InputError("has no ages, and no rates by policy year", file=table.source, column="q", fix=fix)
