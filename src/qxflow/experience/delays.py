"""The allowance for deaths that are not yet reported, from the delays of those that are."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from qxflow.data import Book, calendar
from qxflow.errors import InputError, describe_rows

_FEWEST = 20


@dataclass(frozen=True)
class Reporting:
    """`reported[d]` is the share that is reported within d days, and `extracted` the last day on which any could be."""

    reported: np.ndarray
    extracted: date
    notes: tuple[str, ...]

    def share(self, periods: pl.DataFrame) -> np.ndarray:
        """Of each period's deaths, the share that would have been reported by now."""
        today = calendar.days_of(pl.Series([self.extracted]))[0]
        longest, shortest = (today - calendar.days_of(periods[name]) for name in ("start_date", "end_date"))
        missed = np.append(0, np.cumsum(1 - self.reported))
        ends = (np.clip(days, 0, len(self.reported)) for days in (longest + 1, shortest))
        return 1 - np.subtract(*(missed[end] for end in ends)) / (longest - shortest + 1)


def find_reporting(book: Book) -> Reporting | None:
    """By Kaplan-Meier in reverse time (Lynden-Bell, 1971), since a recent death can only have had a short delay."""
    data, many = book.study.data, book.study.data.about.many
    if not (data.report_date and data.study_end and data.about.is_death):
        return None
    own = book.roles.filter("event")
    dated = own.drop_nulls("report_date")
    if len(dated) < _FEWEST:
        problem = f"only {len(dated)} {many} have a report date, too few to tell the delays by"
        raise InputError(problem, file=book.source, column=data.report_date, fix="Remove `data.report_date`.")
    extracted = data.extract_date or max(data.study_end, *book.roles["report_date"].drop_nulls().sort().tail(1))
    if rows := dated["row"].filter(dated["report_date"] > min(extracted, date.today())).to_list():
        fix = "Correct it, or `data.extract_date`. If it stands for no date, list it under `data.missing_values`."
        raise InputError(
            "the report is after the extract", file=book.source, column=data.report_date, rows=rows, fix=fix
        )
    left = calendar.days_of(dated["last_day"])
    delay, room = calendar.days_of(dated["report_date"]) - left, calendar.days_of(pl.Series([extracted]))[0] - left
    size = int(delay.max()) + 1
    count, cut_off = np.bincount(delay, minlength=size), np.bincount(room + 1, minlength=size)[:size]
    at_risk = np.cumsum(count - cut_off)
    # Where all who could show a delay do, the estimate would be that nothing is ever reported sooner.
    staying = np.where((count < at_risk) | (count.cumsum() == count), 1 - count / np.maximum(at_risk, 1), 1)
    reported = np.append(np.cumprod(staying[::-1])[::-1][1:], 1)
    half, most = np.searchsorted(reported, [0.5, 0.95])
    notes = [
        f"Late reports are allowed for: half of {many} are reported within {half:,} days, and 95% within {most:,}. "
        f"`exposure` and `expected` are of the part that would have been reported by {extracted}, and `unreported` "
        f"estimates the {many} still to come."
    ]
    if delay.max() > 0.8 * room.max():
        notes.append(
            f"Some delays are nearly as long as the study, so longer ones, and the {many} behind them, go unseen."
        )
    if rows := own["row"].filter(own["report_date"].is_null()).to_list():
        notes.append(f"The {many} in {describe_rows(rows)} have no report date. They count, but not in the delays.")
    return Reporting(reported, extracted, tuple(notes))
