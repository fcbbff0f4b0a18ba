"""Anniversaries and ages on arrays of days since 1970. An anniversary past a month's end falls on its last day."""

import functools

import numpy as np
import polars as pl

_FIRST_MONTH, _MONTHS = -12 * 970, 12 * 9100


@functools.cache
def _month_starts() -> np.ndarray:
    return np.arange(_FIRST_MONTH, _FIRST_MONTH + _MONTHS).astype("M8[M]").astype("M8[D]").astype(np.int32)


def days_of(dates: pl.Series) -> np.ndarray:
    """Days since 1970; a missing date counts as that first day."""
    return dates.cast(pl.Int32).fill_null(0).to_numpy()


def month_and_day(days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Months since January 1970, and days since that month's first."""
    dates = pl.Series(days.astype(np.int32, copy=False)).cast(pl.Date).dt
    month = (dates.year() - 1970) * 12 + dates.month() - 1
    return month.to_numpy(), dates.day().cast(pl.Int32).to_numpy() - 1


def day_in(month: np.ndarray, day: np.ndarray | int) -> np.ndarray:
    """The date that `month_and_day` describes, or the month's last if it is shorter."""
    starts, place = _month_starts(), month - _FIRST_MONTH
    return np.minimum(starts[place] + day, starts[place + 1] - 1)


def whole_months(since: np.ndarray, until: np.ndarray) -> np.ndarray:
    (month, day), (last_month, _) = month_and_day(since), month_and_day(until)
    return last_month - month - (day_in(last_month, day) > until)


def policy_time(issue: np.ndarray, when: np.ndarray) -> np.ndarray:
    """Years from issue to the start of the day `when`, each policy year counting as one whatever its days."""
    (month, day), years = month_and_day(issue), whole_months(issue, when) // 12
    began, ends = day_in(month + 12 * years, day), day_in(month + 12 * years + 12, day)
    return years + (when - began) / (ends - began)


def age_on(birth: np.ndarray, when: np.ndarray, nearest: np.ndarray | bool) -> np.ndarray:
    """Age last birthday, or where `nearest` the age six months on."""
    return (whole_months(birth, when) + 6 * nearest) // 12
