"""Whether a census's statuses and dates agree with each other, and with the study."""

import re
from collections.abc import Iterator, Mapping
from datetime import date
from difflib import get_close_matches

import numpy as np
import polars as pl

from qxflow.errors import describe_rows
from qxflow.files import RawTable, codes
from qxflow.study import AN_EXIT, DataSpec

_NEVER = 2099  # from this year on, a date stands for none
_AN_EXIT = (
    r"^(lapsed?|surrender(ed)?|cancel(l?ed|lation)?|terminat(ed|ion)|matur(ed|ity)|expir(ed|y)|withdraw(n|al)"
    r"|not.?taken( up)?|ntu|void(ed)?|rescinded|storno|r[eé]sili[eé])$"
)
_NO_DEATH = rf"{AN_EXIT}|other|censor|alive|living"
_IN_FORCE = r"^(active|in.?force|premium.?paying|current|live)$"

Fault = tuple[pl.Series, str, str]
"""The rows at fault, the problem and the fix."""


def _is_open(exit_date: pl.Series, end: date) -> pl.Series:
    return (exit_date.dt.year() >= max(_NEVER, end.year + 1)).fill_null(True)


def date_faults(table: RawTable, given: Mapping[str, pl.Series], spec: DataSpec) -> Iterator[Fault]:
    """No fix is to leave the rows out: they are picked by their outcome, so the rest would give a wrong A/E."""
    exit_date, died = given["exit_date"], given["status"]
    is_open = _is_open(exit_date, spec.study_end or date.today())
    early = (exit_date < given["issue_date"]).fill_null(False)
    if early.any():
        day = exit_date.filter(early).mode().min()
        same = early & (exit_date == day)
        if exit_date.filter(same).dt.year()[0] <= 1901 or (same.sum() >= 3 and same.sum() == (exit_date == day).sum()):
            fix = f"If {day!s} stands for no date, list it under `data.missing_values`. If not, correct it."
            yield same, "the exit date {} is before the issue date", fix
            early &= ~same
    yield early, "the exit date {} is before the issue date", "Correct the dates."
    fix = "Fill in the date of death, or your best estimate of it."
    yield died & exit_date.is_null(), "a death has no exit date", fix
    yield died & is_open & exit_date.is_not_null(), "a death is dated {}, which stands for no date", fix
    if spec.subject:
        lacking = given["exit"].eq_missing(spec.subject) & is_open & ~died
        yield lacking, f"these {spec.about.many} have no exit date", "Fill in their dates, or your best estimates."
    if "report_date" in given and spec.about.is_death:
        yield given["report_date"] < exit_date, "it was reported before the exit date, {}", "Correct the dates."
    if (status := table.find(spec.status or "")) is not None:
        keys = codes.category_key(status)
        lacking = (_share_open(keys, is_open) == 1) & keys.str.contains(_AN_EXIT)
        if lacking.any():
            problem = (
                f"the status '{status.filter(lacking)[0]}' has no exit date in any row, so all would stay in force"
            )
            yield lacking, problem, "Give their dates in this column, or join two under `derived` with coalesce."


def _share_open(keys: pl.Series, is_open: pl.Series) -> pl.Series:
    """For each row, the share of those with its status that have no exit date."""
    return pl.DataFrame({"key": keys, "open": is_open}).select(pl.col("open").mean().over("key")).to_series()


def note_doubts(table: RawTable, given: Mapping[str, pl.Series], eligible: np.ndarray, spec: DataSpec) -> None:
    exit_date, died, end = given["exit_date"].filter(eligible), given["status"].filter(eligible), spec.study_end
    assert end is not None
    table, is_open = table.filter(eligible), _is_open(exit_date, end)
    exits = exit_date.filter(~is_open).sort()
    latest = max([*exits.tail(1), *given["issue_date"].drop_nulls().sort().tail(1)], default=end)
    if (
        len(exits) >= 30
        and is_open.any()
        and (end - latest).days > max(366, 10 * (latest - exits[0]).days / len(exits))
    ):
        table.note(f"Nothing in the file is dated after {latest}, yet policies are exposed to `data.study_end`, {end}.")
    if (status := table.find(spec.status or "")) is None:
        return
    keys = codes.category_key(status)
    if not given["status"].any() and not spec.subject:
        found = ", ".join(keys.drop_nulls().unique().sort().head(10))
        table.note(f"No status is one of `data.death_values`, so there are no deaths. The statuses are: {found}.")
    unnamed = given["exit"].filter(eligible).is_null() if spec.decrements else ~died
    _doubt_the_survivors(table, keys.filter(unnamed.fill_null(False)), keys.filter(unnamed & ~is_open), spec)
    if spec.decrements and (others := keys.filter(unnamed & keys.str.contains(AN_EXIT)).unique().sort().to_list()):
        table.note(f"These statuses are under no decrement, so they count as censored: {', '.join(others[:10])}.")
    share_open = _share_open(keys, is_open)
    named_exit = keys.str.contains(_AN_EXIT).fill_null(False)
    if (odd := (is_open & ((share_open < 0.5) | named_exit)).to_numpy()).any():
        rows_text = describe_rows(table.rows[odd].tolist())
        table.note(f"Some policies ({rows_text}) have a status of exit but no exit date. They count as in force.")
    staying = keys.filter((share_open == 1) & ~named_exit).drop_nulls().unique().sort().to_list()
    if len(staying) > 1 and not all(re.search(_IN_FORCE, key) for key in staying):
        table.note(f"These statuses have no exit dates, so all count as in force: {', '.join(staying[:10])}.")
    # One date for them all is the extract's, unless other policies left after it.
    cut_short = (keys.str.contains(_IN_FORCE) & (exit_date < end)).fill_null(False)
    days = exit_date.filter(cut_short)
    if days.n_unique() > 1 or (len(days) and days[0] < exits[-1]):
        doubt = "these policies are in force, yet were taken to leave on {}. If they did not, leave their dates empty."
        table.note_rows(exit_date, cut_short, doubt)


def _doubt_the_survivors(table: RawTable, alive: pl.Series, left: pl.Series, spec: DataSpec) -> None:
    """The statuses of those who did not die that look like a death's, or of those who `left` that are no usual exit."""
    deaths = [word.casefold() for word in spec.death_values if len(word) > 3]
    keys, leaving = alive.drop_nulls().unique().sort().head(1000), {*left.drop_nulls().unique()}
    known = "|".join((_AN_EXIT, _NO_DEATH, _IN_FORCE, r"^.?.?$|^\d+$"))
    doubtful = [
        key
        for key in keys
        if any(word in key or get_close_matches(word, [key], 1, 0.75) for word in deaths)
        or (key in leaving and not re.search(known, key))
    ]
    for key in doubtful[:10]:
        table.note(f"The status '{key}' is not under `data.death_values`, so it counts as another kind of exit.")
