"""A user's table of rates in any of its layouts, as a row for each rate."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from qxflow.data.numbers import parse_numbers
from qxflow.data.raw import RawTable, match_name, snake_name
from qxflow.errors import InputError
from qxflow.tables.columns import (
    Group,
    column_like,
    group_called,
    groups_of,
    keys_of,
    parse_rates,
    refuse_splits,
    whole_ages,
    with_part,
)
from qxflow.tables.hmd import title_of
from qxflow.tables.joining import AgeKind

_ISSUE_AGE = r"(issue|iss|entry|select)_?age|age_at_(issue|entry|selection)"
_ATTAINED_AGE = r"(attained|att|ultimate|ult)_?age|age_attained|x_\d+"
_AGE = r"age|x|age_x|exact_age|age_(last|nearest).*|alter|âge"
_POLICY_YEAR = r"(policy|pol|select)_?(year|yr)|duration|dur"
_Q = (r"q", r"q_?x", r"n_?q_?x", r"(mortality|death)_?(rate|probability)|rate|mortality|probability")
_FORCE, _SURVIVORS = r"m_?x|mu|mu_?x|force", r"l_?x"
_YEAR_WORD = r"dur(?:ation)?|(?:policy|select)?[ _]?year|yr|select|sel|py|[dqt]"
_SELECT = rf"(?:(?:{_YEAR_WORD})[ _.]*)?(\d{{1,3}})|q_?\[x(?:-\d+)?\](?:\+(\d+))?"
_ULTIMATE = (
    r"(?i)^\s*(?:(?:q[ _]?)?ult\w*\.?(?:[ _]\w+)?|u|(?:dur\w*[ _]*|year[ _]*)?\d+ ?(?:\+|and over)|q_?\(?x\+\d+\)?)\s*$"
)


@dataclass(frozen=True)
class Rates:
    """`frame` has `age, sex, smoker, year, q`, where the `year` is the policy year, or 0 for an ultimate rate.

    `select_age` and `ultimate_age` are what the layout suggests that the age is; None where a column states it.
    `by_band` says that each rate is for all the years up to the next age.
    """

    frame: pl.DataFrame
    select_age: AgeKind = "issue"
    ultimate_age: AgeKind | None = "attained"
    is_wide: bool = False
    by_band: bool = False


def read_rates(table: RawTable) -> Rates:
    issue, attained, plain = (column_like(table, pattern) for pattern in (_ISSUE_AGE, _ATTAINED_AGE, _AGE))
    if plain is not None and (issue is None) != (attained is None):
        issue, attained = (plain, attained) if issue is None else (issue, plain)
    ages = [column for column in (issue, attained, plain) if column is not None] or [table.column("age", "a table")]
    taken = {column.name for column in ages}
    select = {name: place for name in table.frame.columns if (place := _duration_called(name)) is not None}
    ultimate = [name for name in table.frame.columns if name not in taken and re.search(_ULTIMATE, name)]
    if len(select) + len(ultimate[:1]) > 1 and column_like(table, _POLICY_YEAR) is None:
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
    own, of_ultimate = (whole_ages(table, table.frame[name], gaps=True) for name in (ages[0], ages[:2][-1]))
    refuse_splits(table, pl.DataFrame({ages[0]: own.fill_null(of_ultimate + 0.5), **groups}), taken, "age")
    parts = []
    for name in (*select, *ultimate):
        age, q = own if name in select else of_ultimate, _probabilities(table, table.frame[name], gaps=True)
        if (lost := age.is_null() & q.is_not_null()).any():
            table.refuse(q, lost, "the rate {} has no age", "Give its age.")
        year = select[name] + 1 - first if name in select else 0
        parts.append(pl.DataFrame({"age": age, **groups, "year": float(year), "q": q}).drop_nulls("q"))
    frame = pl.concat(parts)
    # Rows by attained age, as British tables have them, start with the first year's rate alone.
    starts = frame.filter(pl.col("year") > 0).group_by("year").agg(pl.min("age")).sort("year")["age"]
    stepped = len(starts) > 1 and bool((starts.diff().drop_nulls() == 1).all())
    if by_attained or stepped or any("x-" in name.replace(" ", "") for name in select):
        return Rates(frame, "attained", "attained", is_wide=True)
    return Rates(frame, "issue", None if len(ages) > 1 else "issue", is_wide=True)


def _probabilities(table: RawTable, values: pl.Series, gaps: bool = False) -> pl.Series:
    q = parse_rates(table, values)
    if (bad := (~q.is_between(0, 1)).fill_null(not gaps)).any():
        fix = "Give q itself; or if the rates are per 100 or per 1,000, set `data.rate_unit` to percent or per_mille."
        table.refuse(values, bad, "{} is not a rate from 0 to 1", fix if (q > 1).any() else "Correct it.")
    return q


def _rate_columns(table: RawTable, taken: set[str]) -> dict[str, Group]:
    """The columns that hold rates, each with the lives that it is for."""
    if (part := match_name(keys_of(table).part or "", table.frame.columns)) and part not in taken:
        return {part: (None, None)}
    numeric = [
        one.name for one in table.frame if one.name not in taken and one.cast(pl.String).str.contains(r"\d").any()
    ]
    grouped = {name: group for name in numeric if (group := group_called(name)) and snake_name(name) != "smoker"}
    if (qy := column_like(table, "q_?y")) is not None and (qx := column_like(table, "q_?x")) is not None:
        return {qx.name: ("male", None), qy.name: ("female", None)}
    plain = column_like(table, *_Q)
    if plain is not None:
        # Beside a plain q, only a name with a rate's word in it is another rate.
        return {plain.name: (None, None)} | {
            name: one for name, one in grouped.items() if re.search("(?i)q|rate", name)
        }
    if len(grouped) == len(set(grouped.values())) > 0 and set(grouped.values()) != {(None, None)}:
        return grouped
    if (other := column_like(table, _FORCE, _SURVIVORS)) is not None:
        return {other.name: (None, None)}
    fix = "Call the column of rates `q`, or name it with `data.part`." + (
        f" There are: {', '.join(numeric[:12])}." * bool(numeric)
    )
    raise InputError(
        "the file has no such column, which a table needs", file=table.source, column="q", fix=table.worded(fix)
    )


def _long(table: RawTable, age_name: str, attained_name: str | None, taken: set[str]) -> Rates:
    title, columns = title_of(table), _rate_columns(table, taken)
    if title and title.kind not in ("life tables", "death rates"):
        problem = f"is the Human Mortality Database's file of {title.kind}, and holds no rates"
        raise InputError(problem, file=table.source, fix="Give its life table, or its death rates.")
    years = column_like(table, _POLICY_YEAR)
    if years is None and (years := column_like(table, "year|t")) is not None:
        years = years if years.cast(pl.String).str.contains(r"(?i)^(\d\d?(\.0)?\+?|ult.*)$").all() else None
    taken |= {*columns, *(() if years is None else [years.name])}
    table = table if match_name(keys_of(table).part or "", columns) else with_part(table, taken)
    groups, given = groups_of(table, taken), table.frame[age_name]
    by_band = any(re.fullmatch(_Q[2], snake_name(name)) for name in columns)
    if (by_band or title) and given.dtype == pl.String and given.str.contains("-").any():
        given, by_band = given.str.replace(r"\s*-.*", ""), True
    age = whole_ages(table, given, gaps=attained_name not in (None, age_name))
    attained = (
        None if attained_name is None else whole_ages(table, table.frame[attained_name], attained_name != age_name)
    )
    age, year = _age_and_year(table, age, attained, None if years is None else table.frame[years.name])
    refuse_splits(table, pl.DataFrame({age_name: age, **groups, "\0year": year}), taken, "age")
    parts = []
    for name, (sex, smoker) in columns.items():
        own = {
            "sex": groups["sex"].fill_null(pl.lit(sex or (title and title.sex), pl.String)),
            "smoker": groups["smoker"].fill_null(pl.lit(smoker, pl.String)),
        }
        part = pl.DataFrame({"age": age, **own, "year": year})
        parts.append(part.with_columns(q=_as_q(table, name, part, len(columns) > 1, by_band)).drop_nulls("q"))
    stated = attained is not None and attained.name != age_name
    return Rates(pl.concat(parts), "issue", None if stated else "attained", by_band=by_band)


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


def _as_q(table: RawTable, name: str, keys: pl.DataFrame, gaps: bool, by_band: bool) -> pl.Series:
    """From q itself, a central rate, or the number of survivors."""
    values, title = table.frame[name], title_of(table)
    is_force = re.fullmatch(_FORCE, snake_name(name)) or (title and title.kind == "death rates")
    if not is_force and not re.fullmatch(_SURVIVORS, snake_name(name)):
        return _probabilities(table, values, gaps or title is not None)
    given = keys.with_columns(value=parse_rates(table, values))
    following = {key: pl.col(key).shift(-1).over("sex", "smoker", order_by="age") for key in ("age", "value")}
    if is_force:
        table.note("The rates were taken as central death rates m, with q = 1 − exp(−m).")
        years = (following["age"] - pl.col("age")).fill_null(1) if by_band else 1
        q = given.select(q=1 - (-pl.col("value") * years).exp())["q"]
    else:
        table.note(f"'{name}' was taken as the number of survivors, and q worked out from it.")
        q = given.select(q=(1 - following["value"] / pl.col("value")).fill_nan(None))["q"]
        gaps_in_age = given.select(following["age"] - pl.col("age") > 1).to_series()
        if gaps_in_age.any() or (keys["year"] > 0).any():
            table.refuse(
                values, gaps_in_age | (keys["year"] > 0), "survivors are needed at every age", "Give q instead."
            )
    if (q < 0).any():
        table.refuse(values, q < 0, "{} gives a negative rate", "Correct it.")
    return q
