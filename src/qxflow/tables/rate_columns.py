"""Which of a long table's columns hold rates, for whom, and of what kind; and from each kind to q."""

import re
from typing import Literal

import numpy as np
import polars as pl

from qxflow.errors import InputError
from qxflow.files import RawTable, match_name, try_numbers
from qxflow.tables.columns import Group, bare_name, column_like, group_called, parse_rates, parts_asked
from qxflow.tables.hmd import title_of

Measure = Literal["q", "band", "force", "survivors", "survival"]

_Q = (r"q", r"q_?x", r"[n5]_?q_?x", r"(mortality|death)_?(rate|probability)|rate|mortality|probability")
_MEASURES: dict[Measure, str] = {
    "band": r"[n5]_?q_?x",
    "force": r"n?m_?[xy]|mu|mu_?[xy]|force|central",
    "survivors": r"l_?[xy]",
    "survival": r"p_?[xy]",
}
# What a table gives beside its q that is not another set of rates.
_BESIDE = (
    r"raw|crude|observed|actual|lower|upper|lo|hi|se|sd|error|ci|ratio|improvement|credibility|weight|n?[mpadle]_?x"
)


def measure_of(table: RawTable, name: str) -> Measure:
    if re.search(r"(?i)month|quarter|week|daily", name):
        problem = "holds rates for parts of a year"
        raise InputError(
            problem, file=table.source, column=name, fix="Give yearly rates: 1 − (1 − q)^12 for a month's."
        )
    if (title := title_of(table)) and title.kind == "death rates":
        return "force"
    return next(
        (kind for kind, pattern in _MEASURES.items() if re.search(rf"(^|_)({pattern})(_|$)", bare_name(name))), "q"
    )


def rate_columns(table: RawTable, taken: set[str]) -> dict[str, Group]:
    """The columns that hold rates, each with the lives that it is for. No other set of rates is passed over unsaid."""
    free = [one for one in table.frame if one.name not in taken and one.cast(pl.String).str.contains(r"\d").any()]
    names = [column.name for column in free]
    if asked := [name for word in parts_asked(table) if (name := match_name(word, names))]:
        return {name: group_called(name) or (None, None) for name in asked}
    if not (found := _by_name(table, names)):
        fix = (
            f"Call the column of rates `q`, or name it with `data.part`. There are: {', '.join(names[:12]) or 'none'}."
        )
        problem = "the file has no such column, which a table needs"
        raise InputError(problem, file=table.source, column="q", fix=table.worded(fix))
    for column in (one for one in free if one.name not in found and _could_be_rates(table, one)):
        used = ", ".join(f"'{name}'" for name in found)
        if re.match(r"(?i)q[xy]?(?![a-z])|.*rate", column.name):
            fix = table.worded("Choose one with `data.part`, or call them by their sex and smoker status.")
            raise InputError(f"holds rates, and so does {used}", file=table.source, column=column.name, fix=fix)
        table.note(f"The rates are those of {used}. '{column.name}' is not used.")
    return found


def _by_name(table: RawTable, names: list[str]) -> dict[str, Group]:
    plain = column_like(table, *_Q)
    others = [name for name in names if plain is None or name != plain.name]
    grouped = {name: group for name in others if (group := group_called(name)) and bare_name(name) != "smoker"}
    for letter in ("q",) if plain is not None else ("q", "m", "l", "p"):  # x for men and y for women
        men, women = (column_like(table, f"{letter}_?{sex}") for sex in "xy")
        if men is not None and women is not None:
            return {men.name: ("male", None), women.name: ("female", None)}
    if plain is not None:
        # Beside a plain q, only a name with a rate's word in it is another rate.
        return {plain.name: (None, None)} | {
            name: one for name, one in grouped.items() if re.search("(?i)q|rate", name)
        }
    if len(grouped) == len(set(grouped.values())) > 0 and set(grouped.values()) != {(None, None)}:
        return grouped
    other = column_like(table, r"n?m_?x|mu|mu_?x|force", r"l_?x", r"p_?x")
    return {} if other is None else {other.name: (None, None)}


def _could_be_rates(table: RawTable, column: pl.Series) -> bool:
    if re.search(rf"(^|_)({_BESIDE})(_|$)", bare_name(column.name)) or "1000" in column.name or column.n_unique() < 3:
        return False
    return bool(column.cast(pl.String).str.contains(r"^\s*0[.,]\d|e-\d|%\s*$").sum() > column.count() / 2)


def probabilities(table: RawTable, values: pl.Series, gaps: bool = False) -> pl.Series:
    q = parse_rates(table, values)
    if (bad := (~q.is_between(0, 1)).fill_null(not gaps)).any():
        fix = "Give q itself; or if the rates are per 100 or per 1,000, set `data.rate_unit` to percent or per_mille."
        table.refuse(values, bad, "{} is not a rate from 0 to 1", fix if (q > 1).any() else "Correct it.")
    return q


def are_of_bands(table: RawTable, name: str, age: pl.Series) -> bool:
    """Whether the widths or the survivors beside some rates show each to be for all the years up to the next age."""
    step = age.diff().shift(-1).to_numpy()
    if not (wide := step > 1).sum() > len(age) / 2:
        return False
    trial = table.on_trial()
    if (width := column_like(table, "n|width|interval")) is not None:
        return bool((try_numbers(trial, width)[0].to_numpy() == step)[wide].mean() > 0.8)
    if (column := column_like(table, "l_?x")) is None or column.name == name:
        return False
    alive, q = try_numbers(trial, column)[0].to_numpy(), parse_rates(trial, table.frame[name]).to_numpy()
    return bool(np.isclose(alive[:-1] * (1 - q[:-1]), alive[1:], rtol=0.001, atol=1)[wide[:-1]].mean() > 0.8)


def as_q(table: RawTable, name: str, keys: pl.DataFrame, gaps: bool, by_band: bool) -> pl.Series:
    """The chance of dying, in a year or `by_band` up to the next age. `keys` has `age, sex, smoker, year`."""
    values, measure = table.frame[name], measure_of(table, name)
    if measure in ("q", "band"):
        return probabilities(table, values, gaps)
    given = keys.with_columns(value=parse_rates(table, values))
    following = {key: pl.col(key).shift(-1).over("sex", "smoker", order_by="age") for key in ("age", "value")}
    step = following["age"] - pl.col("age")
    if measure == "force":
        table.note("The rates were taken as central death rates m, with q = 1 − exp(−m).")
        q = given.select(q=1 - (-pl.col("value") * (step.fill_null(1) if by_band else 1)).exp())["q"]
    elif measure == "survival":
        table.note(f"'{name}' was taken as the chance of surviving, 1 − q.")
        q = 1 - given["value"]
    else:
        table.note(f"'{name}' was taken as the number of survivors, and q worked out from it.")
        q = given.select(q=(1 - following["value"] / pl.col("value")).fill_nan(None))["q"]
        if (unusable := given.select(((step > 1) & (not by_band)) | (pl.col("year") > 0)).to_series()).any():
            table.refuse(values, unusable, "survivors are needed at every age, with no policy year", "Give q instead.")
    if (bad := ~q.is_between(0, 1)).any():
        table.refuse(values, bad, "{} gives no rate from 0 to 1", "Correct it.")
    return q
