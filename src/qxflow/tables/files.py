"""A user's own table as a long file: `age, q`, with any of `sex`, `smoker` and `policy_year`."""

from pathlib import PurePath

import numpy as np
import polars as pl

from qxflow.data.codes import parse_sex, parse_smoker
from qxflow.data.numbers import parse_numbers
from qxflow.data.raw import RawTable
from qxflow.data.reading import read_raw
from qxflow.tables.rates import AGES, RateTable

Group = tuple[str | None, str | None]
"""Sex and smoker status; None stands for any."""


def column_called(table: RawTable, *names: str) -> pl.Series:
    """The first of these columns that the file has."""
    found = next((column for column in map(table.find, names) if column is not None), None)
    return table.column(names[0], "a table") if found is None else found


def whole_ages(table: RawTable, values: pl.Series) -> pl.Series:
    ages = parse_numbers(table, values)
    if (bad := (~ages.is_between(0, AGES - 1) | (ages % 1 != 0)).fill_null(True)).any():
        table.refuse(values, bad, f"{{}} is not a whole age from 0 to {AGES - 1}", "Give a row for each whole age.")
    return ages


def read_rate_tables(path: str) -> dict[Group, RateTable]:
    """In a row with a `policy_year` the age is at issue; in one without, it is attained."""
    table = read_raw(path, wanted=("age", "q", "sex", "smoker", "policy_year"))
    given_age, given_q = column_called(table, "age", "attained_age", "issue_age"), column_called(table, "q", "qx")
    rates = pl.DataFrame({"age": whole_ages(table, given_age), "q": parse_numbers(table, given_q)})
    if (bad := (~rates["q"].is_between(0, 1)).fill_null(True)).any():
        table.refuse(given_q, bad, "{} is not a rate from 0 to 1", "Give q itself, not a rate per 1,000.")
    for name, parse in (("sex", parse_sex), ("smoker", parse_smoker)):
        given = table.find(name)
        rates = rates.with_columns((pl.lit(None, pl.String) if given is None else parse(table, given)).alias(name))
    years = next((column for column in map(table.find, ("policy_year", "duration")) if column is not None), None)
    year = pl.Series(np.zeros(len(table))) if years is None else parse_numbers(table, years)
    if years is not None and (bad := (year < 1) | (year % 1 != 0)).any():
        table.refuse(years, bad, "{} is not a policy year", "Count from 1, and leave it empty for ultimate rates.")
    rates = rates.with_columns(year=year.fill_null(0))
    if (repeated := rates.drop("q").is_duplicated()).any():
        fix = "Give one rate for each age, sex, smoker status and policy year."
        table.refuse(given_age, repeated, "age {} has more than one rate", fix)
    if not rates["q"].is_between(0, 1, closed="none").any():
        table.refuse(given_q, rates["q"].is_not_null(), "no rate lies between 0 and 1", "Check the column.")
    return {
        (sex, smoker): RateTable.of(PurePath(path).stem, *(part[name].to_numpy() for name in ("age", "year", "q")))
        for (sex, smoker), part in rates.group_by("sex", "smoker", maintain_order=True)
    }
