"""Periods of exposure from durations, and from dates. Exposure is in years; `life` is the place in the book."""

from datetime import date

import numpy as np
import polars as pl

from qxflow.data import calendar
from qxflow.study import Split

_EDGE = 1e-9  # so that a rounding error in a duration does not start a new period


def spread(first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For a row at each of `first` to `last` for each life: its life, its number, and each life's final row."""
    counts = (last - first + 1).astype(np.int64)
    ends = np.cumsum(counts)
    number = np.arange(counts.sum(), dtype=np.int32)
    number -= np.repeat((ends - counts - first).astype(np.int32), counts)
    return np.repeat(np.arange(len(counts), dtype=np.uint32), counts), number, ends - 1


def policy_years(
    entry: np.ndarray, duration: np.ndarray, event: np.ndarray, a_year: int = 1, spans: bool = False
) -> pl.DataFrame:
    """A row for each policy year, or part of it, in (entry, duration]. A death at an anniversary ends the year before.

    A survivor with no follow-up keeps one row, with no exposure. With `spans`, a row's `span` is the years from its
    start to the end of its period.
    """
    start, stop = entry * a_year, duration * a_year
    first = np.floor(start + _EDGE)
    last = np.maximum(np.ceil(stop - _EDGE) - 1, first)
    life, number, final = spread(first, last)
    central, deaths = np.full(len(life), 1 / a_year), np.zeros(len(life), dtype=np.int32)
    central[final - (last - first).astype(np.int64)] = (first + 1 - start) / a_year
    within = {"span": central.copy()} if spans else {}
    central[final] = (stop - np.maximum(last, start)) / a_year
    initial = central.copy()
    initial[final[event]], deaths[final[event]] = (last + 1 - np.maximum(last, start))[event] / a_year, 1
    within |= {} if a_year == 1 else {"policy_period": number % a_year + 1}
    year = number + 1 if a_year == 1 else number // a_year + 1
    exposures = {"central_exposure": central, "initial_exposure": initial, "deaths": deaths}
    return pl.DataFrame({"life": life, "policy_year": year, **within, **exposures})


def _cut(
    month: np.ndarray, day: np.ndarray, origin: np.ndarray, first: np.ndarray, last: np.ndarray, months: int
) -> tuple[np.ndarray, ...]:
    """Cut the days from `first` to `last` every so many `months` from `origin`.

    Gives each piece's span, number, first day, and the day after its period; and each span's final piece.
    """
    span, number, final = spread(*(calendar.whole_months(origin, days) // months for days in (first, last)))
    begins, day = month[span] + number * months, day[span]
    return (
        span,
        number,
        np.maximum(calendar.day_in(begins, day), first[span]),
        calendar.day_in(begins + months, day),
        final,
    )


def dated_periods(
    roles: pl.DataFrame, split: Split, months: int, spans_to: date | None = None, to_anniversary: bool = False
) -> pl.DataFrame:
    """A row for each period in force, with both its dates counted.

    A day is a 365th or 366th of its policy year whatever the split, so exposure adds up across splits exactly.
    Under `calendar` a row still ends at an anniversary, since rates change there; see `merge_calendar_periods`.
    With `spans_to`, a row's `span` is the years from its start to where it would end for a life in force to that date.
    With `to_anniversary`, an exit's initial exposure runs on past a calendar period, to its policy year's end.
    """
    issue, first, last = (calendar.days_of(roles[name]) for name in ("issue_date", "first_day", "last_day"))
    month, day = calendar.month_and_day(issue)
    step = 12 if split == "calendar" else months
    life, number, start, after, final = _cut(month, day, issue, first, last, step)
    year = number * step // 12
    began, day = month[life] + 12 * year, day[life]
    year_ends = after if step == 12 else calendar.day_in(began + 12, day)
    rows = {"life": life, "policy_year": year + 1, "days": year_ends - calendar.day_in(began, day)}
    if step < 12:
        rows["policy_period"] = number % (12 // step) + 1
    end, due = np.minimum(after - 1, last[life]), after
    if split != "policy":
        zero = np.zeros(len(life), dtype=np.int32)
        piece, number, start, calendar_after, pieces_final = _cut(zero, zero, zero, start, end, months)
        rows = {name: values[piece] for name, values in rows.items()} | {"calendar_year": 1970 + number * months // 12}
        if months < 12:
            rows["calendar_period"] = number % (12 // months) + 1
        end, final = np.minimum(calendar_after - 1, end[piece]), pieces_final[final]
        due = np.minimum(calendar_after, after[piece])
        after = after[piece] if to_anniversary else calendar_after if split == "calendar" else due
    if spans_to:
        rows["span"] = (np.minimum(due, calendar.days_of(pl.Series([spans_to])) + 1) - start) / rows["days"]
    died, deaths = final[roles["event"].to_numpy()], np.zeros(len(start), dtype=np.int32)
    central = (end - start + 1) / rows.pop("days")
    initial, issued = central.copy(), issue[rows["life"][died]]
    deaths[died], initial[died] = (
        1,
        calendar.policy_time(issued, after[died]) - calendar.policy_time(issued, start[died]),
    )
    dates = {
        name: pl.Series(days, dtype=pl.Int32).cast(pl.Date) for name, days in (("start_date", start), ("end_date", end))
    }
    return pl.DataFrame({**rows, **dates, "central_exposure": central, "initial_exposure": initial, "deaths": deaths})


def merge_calendar_periods(table: pl.DataFrame) -> pl.DataFrame:
    """One row for each life and calendar period, with the policy year and age at its start."""
    keys = [name for name in ("life", "calendar_year", "calendar_period") if name in table.columns]
    added = [name for name in ("central_exposure", "initial_exposure", "deaths", "expected") if name in table.columns]
    sums = [pl.when(pl.col(name).is_not_null().all()).then(pl.col(name).sum()) for name in added]
    merged = table.group_by(keys, maintain_order=True).agg(
        pl.exclude(*keys, *added, "end_date").first(), pl.col("end_date").last(), *sums
    )
    return merged.select(table.columns)
