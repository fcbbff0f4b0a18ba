"""Reading populations' deaths and exposure: a long table, or the Human Mortality Database's files."""

import re

import numpy as np
import polars as pl

from qxflow.errors import InputError
from qxflow.files import RawTable, parse_numbers, parse_sex, read_raw
from qxflow.ledger import warn_once
from qxflow.tables import title_of, whole_ages

SEXES = ("female", "male")
KEYS = ("country", "sex", "year", "age")
_ONE_BY_ONE = "Give the Human Mortality Database's period 1x1 files, Deaths_1x1.txt and Exposures_1x1.txt."


def _single_ages(table: RawTable) -> pl.Series:
    ages = whole_ages(table, table.column("age"))
    steps = np.diff(np.unique(ages.to_numpy()))
    if len(steps) and np.median(steps) > 1:
        problem = f"the ages go up in steps of {np.median(steps):g}, so they are bands, as in an abridged table"
        raise InputError(problem, file=table.source, column="age", fix="Give deaths and exposure at each single age.")
    return ages.cast(pl.Int64)


def _refuse_repeats(table: RawTable, keys: pl.DataFrame) -> None:
    if (repeated := keys.is_duplicated()).any():
        fix = f"Give one row for each {', '.join(keys.columns[:-1])} and age."
        table.refuse(keys["age"], repeated, "age {} is given twice", fix)


def read_long(path: str) -> pl.DataFrame:
    table = read_raw(path, wanted=(*KEYS, "deaths", "exposure"))
    if table.find("deaths") is None and table.find("female") is not None:
        problem = "has a column for each sex, as the Human Mortality Database's files do, and so needs a second file"
        raise InputError(problem, file=table.source, fix="Name the exposures: --exposures, or `hmd` in a transfer.")
    if (
        both := table.column("sex").cast(pl.String).str.contains(r"(?i)^\s*(total|both|all|t)\b").fill_null(False)
    ).any():
        table.note_rows(table.column("sex"), both, "{} was left out, as a total of both sexes.")
        table = table.filter(~both.to_numpy())
    columns = {
        "country": table.column("country").cast(pl.String).str.strip_chars(),
        "sex": parse_sex(table, table.column("sex")),
        "year": parse_numbers(table, table.column("year")),
        "age": _single_ages(table),
    }
    columns |= {name: parse_numbers(table, table.column(name)) for name in ("deaths", "exposure")}
    for name, values in columns.items():
        sound = (
            values.is_not_null()
            if values.dtype == pl.String
            else (values >= 0) & ((values % 1 == 0) | (name != "year"))
        )
        if (bad := (~sound).fill_null(True)).any():
            problem = "the value is missing, negative, or a year that is not whole"
            table.refuse(values, bad, problem, "Correct it, or remove the row.")
    frame = pl.DataFrame(columns).with_columns(pl.col("year").cast(pl.Int64))
    _refuse_repeats(table, frame.select(KEYS))
    warn_once(f"{table.source}: {text}" for text in table.notes)
    return frame


def _read_hmd(path: str, kinds: tuple[str, ...]) -> tuple[pl.DataFrame, str, str | None]:
    """`sex, year, age, value`, with which of the `kinds` of file it is, and its country.

    A year of a change of territory is given twice; the later form is kept.
    """
    table = read_raw(path, wanted=("year", "age", *SEXES, "total", "qx"))
    title = title_of(table)
    if title and (title.kind not in kinds or not re.fullmatch(r"(period )?1x1", title.form.strip())):
        problem = f"holds {title.kind} ({title.form}), where {kinds[0]} by single age and calendar year are needed"
        raise InputError(problem, file=table.source, fix=_ONE_BY_ONE)
    if any(table.find(name) is None for name in ("year", "age", *SEXES)):
        problem = "is not a Human Mortality Database file with the columns Year, Age, Female and Male"
        raise InputError(problem, file=table.source, fix=_ONE_BY_ONE)
    table = table.filter(~table.column("year").cast(pl.String).str.ends_with("-").fill_null(False).to_numpy())
    year = parse_numbers(table, table.column("year").cast(pl.String).str.strip_suffix("+")).cast(pl.Int64)
    keys = pl.DataFrame({"year": year, "age": _single_ages(table)})
    _refuse_repeats(table, keys)
    parts = (
        keys.select(pl.lit(sex).alias("sex"), pl.all(), value=parse_numbers(table, table.column(sex))) for sex in SEXES
    )
    return pl.concat(parts).drop_nulls(), title.kind if title else kinds[0], title.country if title else None


def read_hmd(deaths_path: str, exposures_path: str) -> pl.DataFrame:
    """`sex, year, age, deaths, exposure`. The first file can hold death rates in place of deaths."""
    deaths, kind, country = _read_hmd(deaths_path, ("deaths", "death rates"))
    exposures, _, other = _read_hmd(exposures_path, ("exposure to risk",))
    if country and other and country != other:
        raise InputError(f"is for {other}, and the deaths for {country}", file=exposures_path, fix=_ONE_BY_ONE)
    both = deaths.rename({"value": "deaths"}).join(exposures.rename({"value": "exposure"}), on=KEYS[1:])
    return both.with_columns(pl.col("deaths") * pl.col("exposure")) if kind == "death rates" else both
