"""A user's table of rates in any of its layouts, as a row for each rate."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from qxflow.errors import InputError
from qxflow.files import RawTable, parse_numbers, snake_name
from qxflow.tables.columns import (
    bare_name,
    column_like,
    groups_of,
    refuse_splits,
    whole_ages,
    with_part,
)
from qxflow.tables.hmd import title_of
from qxflow.tables.joining import AgeKind
from qxflow.tables.rate_columns import are_of_bands, as_q, measure_of, probabilities, rate_columns

_ISSUE_AGE = r"(issue|iss|entry|select)_?age|age_at_(issue|entry|selection)"
_ATTAINED_AGE = r"(attained|att|ultimate|ult)_?age|age_attained|x_\d+"
_AGE = r"age|x|age_x|age_(in_)?years|exact_age|age_(last|nearest).*|alter|âge"
POLICY_YEAR = r"(policy|pol|select)_?(year|yr)|duration|dur"
_YEAR_WORD = r"dur(?:ation)?|(?:policy|select)?[ _]?year|yr|select|sel|py|[dqt]"
_SELECT = rf"(?:(?:{_YEAR_WORD})[ _.]*)?(\d{{1,3}})(?:\.0)?|q_?\[x(?:-\d+)?\](?:\+(\d+))?"
_ULTIMATE = (
    r"(?i)^\s*(?:(?:q[ _]?)?ult\w*\.?(?:[ _]\w+)?|u|(?:dur\w*[ _]*|year[ _]*)?\d+ ?(?:\+|and over)|q_?\(?x\+\d+\)?)\s*$"
)


@dataclass(frozen=True)
class Rates:
    """`frame` has `age, sex, smoker, year, q`, where the `year` is the policy year, or 0 for an ultimate rate.

    `select_age` and `ultimate_age` are what the layout suggests that the age is; None where a column states it.
    `is_open` says that this is a guess worth telling.
    `by_band` says that each rate is for all the years up to the next age.
    """

    frame: pl.DataFrame
    select_age: AgeKind = "issue"
    ultimate_age: AgeKind | None = "attained"
    is_open: bool = False
    by_band: bool = False


def has_ages(table: RawTable) -> bool:
    """Whether any column could be one of ages."""
    return column_like(table, _ISSUE_AGE, _ATTAINED_AGE, _AGE, r"(.*_)?ages?(_.*)?") is not None


def read_rates(table: RawTable) -> Rates:
    issue, attained, plain = (column_like(table, pattern) for pattern in (_ISSUE_AGE, _ATTAINED_AGE, _AGE))
    if plain is not None and (issue is None) != (attained is None):
        issue, attained = (plain, attained) if issue is None else (issue, plain)
    ages = [column for column in (issue, attained, plain) if column is not None] or [table.column("age", "a table")]
    taken = {column.name for column in ages}
    select = {name: place for name in table.frame.columns if (place := _duration_called(name)) is not None}
    ultimate = [name for name in table.frame.columns if name not in taken and re.search(_ULTIMATE, name)]
    if len(select) + len(ultimate[:1]) > 1 and column_like(table, POLICY_YEAR) is None:
        ultimate = ultimate or [
            name for name in table.frame.columns if snake_name(name) in ("qx", "q_x") and name not in select
        ]
        return _wide(
            table, [column.name for column in ages], issue is None and attained is not None, select, ultimate[:1]
        )
    return _long(table, ages[0].name, None if attained is None else attained.name, taken)


def _duration_called(name: str) -> int | None:
    found = re.fullmatch(_SELECT, name.strip(), re.IGNORECASE) or re.fullmatch(_SELECT, name.replace(" ", ""))
    return int(found[1] or found[2] or 0) if found else None


def _wide(table: RawTable, ages: list[str], by_attained: bool, select: dict[str, int], ultimate: list[str]) -> Rates:
    """A column for each policy year, and perhaps one for the ultimate rates with their own attained age."""
    taken, first = {*ages, *select, *ultimate}, min(select.values())
    if sorted(select.values()) != list(range(first, first + len(select))) or first > 1:
        problem = f"has columns {', '.join(list(select)[:8])}, which are not the policy years 1, 2, 3, …"
        raise InputError(problem, file=table.source, fix="Give each policy year a column, and each age a row.")
    table = with_part(table, taken)
    groups = groups_of(table, taken)
    for column in (column for column in table.frame if column.name not in taken and column.n_unique() > 2):
        if column.cast(pl.String).str.contains(r"^0[.,]\d").sum() > column.count() / 2:
            problem = "holds rates, but is named as neither a policy year nor the ultimate"
            raise InputError(problem, file=table.source, column=column.name, fix="Rename it, or remove it.")
    own, of_ultimate = (whole_ages(table, table.frame[name], gaps=True) for name in (ages[0], ages[:2][-1]))
    refuse_splits(table, pl.DataFrame({ages[0]: own.fill_null(of_ultimate + 0.5), **groups}), taken, "age")
    parts = []
    for name in (*select, *ultimate):
        age, q = own if name in select else of_ultimate, probabilities(table, table.frame[name], gaps=True)
        if (lost := age.is_null() & q.is_not_null()).any():
            table.refuse(q, lost, "the rate {} has no age", "Give its age.")
        year = select[name] + 1 - first if name in select else 0
        parts.append(pl.DataFrame({"age": age, **groups, "year": float(year), "q": q}).drop_nulls("q"))
    frame = pl.concat(parts)
    # Rows by attained age, as British tables have them, start with the first year's rate alone.
    starts = frame.filter(pl.col("year") > 0).group_by("year").agg(pl.min("age")).sort("year")["age"]
    stepped = len(starts) > 1 and bool((starts.diff().drop_nulls() == 1).all())
    if by_attained or stepped or any("x-" in name.replace(" ", "") for name in select):
        return Rates(frame, "attained", "attained")
    return Rates(frame, "issue", None if len(ages) > 1 else "issue", is_open=True)


def _long(table: RawTable, age_name: str, attained_name: str | None, taken: set[str]) -> Rates:
    if (title := title_of(table)) and title.kind not in ("life tables", "death rates"):
        problem = f"is the Human Mortality Database's file of {title.kind}, and holds no rates"
        raise InputError(problem, file=table.source, fix="Give its life table, or its death rates.")
    year_name = _year_column(table)
    taken |= {*filter(None, [year_name])}
    columns = rate_columns(table, taken)
    table = with_part(table, taken := taken | {*columns})
    groups, first = groups_of(table, taken), next(iter(columns))
    given, by_band = _band_starts(table.frame[age_name], title is not None or measure_of(table, first) == "band")
    age = whole_ages(table, given, gaps=attained_name not in (None, age_name))
    by_band = by_band or measure_of(table, first) == "band" or are_of_bands(table, first, age)
    attained = None
    if attained_name is not None:
        attained = age if attained_name == age_name else whole_ages(table, table.frame[attained_name], gaps=True)
    age, year = _age_and_year(table, age, attained, None if year_name is None else table.frame[year_name])
    refuse_splits(table, pl.DataFrame({age_name: age, **groups, "\0year": year}), taken, "age")
    parts = []
    for name, (sex, smoker) in columns.items():
        own = {"sex": sex or (title.sex if title else None), "smoker": smoker}
        filled = {role: groups[role].fill_null(pl.lit(value, pl.String)) for role, value in own.items()}
        keys = pl.DataFrame({"age": age, **filled, "year": year})
        q = as_q(table, name, keys, len(columns) > 1 or title is not None, by_band)
        parts.append(keys.with_columns(q=q).drop_nulls("q"))
    if attained_name is not None:
        return Rates(pl.concat(parts), "issue", None, by_band=by_band)
    # An ultimate rate that is labelled as such, under an age at issue, is a wide table's last column made long.
    labelled = year_name is not None and table.frame[year_name].cast(pl.String).str.contains(_ULTIMATE).any()
    at_issue = bool(re.fullmatch(_ISSUE_AGE, bare_name(age_name)))
    return Rates(
        pl.concat(parts), "issue", "issue" if labelled and at_issue else "attained", labelled or at_issue, by_band
    )


def _year_column(table: RawTable) -> str | None:
    """The policy year's. One that is just called year can be the calendar's."""
    if (years := column_like(table, POLICY_YEAR)) is not None:
        return years.name
    years = column_like(table, "year|t")
    small = years is not None and years.cast(pl.String).str.contains(r"(?i)^(\d\d?(\.0)?\+?|ult.*)$").all()
    return years.name if years is not None and small else None


def _band_starts(ages: pl.Series, expected: bool) -> tuple[pl.Series, bool]:
    """Ages such as 5-9 as their first, if bands are `expected`, and whether they are bands: 5-6 beside 6-7 is not."""
    if ages.dtype != pl.String:
        return ages, False
    low, high = (ages.str.extract(r"^\s*(\d+)\s*[-–]\s*(\d+)\s*$", end).cast(pl.Int32) for end in (1, 2))
    single = (high - low == 1).all() and high.is_in(low.implode()).sum() > 0.8 * low.count()
    if not low.count() or not (single or expected):
        return ages, False
    return ages.str.replace(r"\s*[-–].*", ""), not single


def _age_and_year(
    table: RawTable, age: pl.Series, attained: pl.Series | None, years: pl.Series | None
) -> tuple[pl.Series, pl.Series]:
    """The age at issue and the policy year; or for an ultimate rate the attained age and 0."""
    if years is None:
        both = attained is not None and attained.name != age.name and not (attained == age).all()
        year = (attained - age + 1).fill_null(0) if attained is not None and both else pl.Series(np.zeros(len(age)))
    else:
        is_ultimate = years.cast(pl.String).str.contains(_ULTIMATE).fill_null(False)
        year = parse_numbers(table, years.set(is_ultimate, None) if is_ultimate.any() else years)
        if (bad := (year < 1) | (year % 1 != 0)).any():
            table.refuse(years, bad, "{} is not a policy year", "Count from 1, and leave it empty for ultimate rates.")
        year = year.fill_null(0)
    if attained is not None:
        at_issue = attained - year + 1
        if attained.name != age.name and (bad := (year > 0) & (at_issue != age)).any():
            table.refuse(attained, bad, "{} is not the age at issue plus the policy year less 1", "Correct it.")
        age = at_issue.zip_with(year > 0, attained).fill_null(age).alias(age.name)
    if (bad := (age < 0).fill_null(True) | (year < 0)).any():
        table.refuse(age, bad, "the age at issue is missing, or does not fit the policy year", "Correct it.")
    return age, year
