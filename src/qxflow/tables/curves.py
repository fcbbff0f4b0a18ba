"""A yield curve from a file: spot rates by term."""

import re

import numpy as np
import polars as pl

from qxflow.files import UNITS_A_YEAR, RawTable, parse_numbers, snake_name
from qxflow.ledger import warn_once
from qxflow.tables.columns import column_called, column_like, keys_of, parse_rates, refuse_splits, with_part
from qxflow.tables.files import read_whole

_TERM = r"(term|maturity|tenor|duration)(_in)?(_years|_yrs|_months)?|years?|months?|t"
_RATE = (r"(spot|zero)(_coupon)?(_rate|_yield)?", r"rate", r"yield|interest|interest_rate")
_TENOR = r"(?i)^\s*([\d.,]+)\s*(y|yrs?|years?|m|mos?|mths?|months?|w|wks?|weeks?|d|days?)\s*$"
_YEARS_IN = {unit[0]: 1 / count for unit, count in UNITS_A_YEAR.items()}
_LOWEST, _HIGHEST, _DOUBTFUL, _LONGEST = -0.1, 0.3, (-0.02, 0.1), 150
_IN_PERCENT = "If the rates are in per cent, set `data.rate_unit` to percent."


def read_curve(source: str) -> tuple[np.ndarray, np.ndarray]:
    """The terms in years, rising, and their spot rates as fractions. What had to be assumed is a warning."""
    table = read_whole(source, None, ("term", "year", "maturity", "tenor", "months", "rate", "spot", "yield"))
    names = [
        column_called(table, usual).name if (found := column_like(table, *patterns)) is None else found.name
        for usual, patterns in (("term", ("term", _TERM)), ("rate", ("rate", *_RATE)))
    ]
    table = with_part(table, {*names})
    terms, rates = _years(table, table.frame[names[0]]), parse_rates(table, table.frame[names[1]], _HIGHEST)
    if (bad := (terms < 0).fill_null(True)).any():
        table.refuse(terms, bad, "the term is missing or negative", "Give each term in years.")
    refuse_splits(table, terms.to_frame(), {*names}, "the term")
    if (bad := (~rates.is_between(_LOWEST, _HIGHEST)).fill_null(True)).any():
        fix = f"Write 1.5% as 0.015. {_IN_PERCENT}" if not rates.has_nulls() else "Fill it in."
        table.refuse(table.frame[names[1]], bad, "{} is not a yearly spot rate", fix)
    order = terms.arg_sort()
    years, spot = terms[order].to_numpy(), rates[order].to_numpy()
    if not keys_of(table).rate_unit and not table.frame[names[1]].cast(pl.String).str.contains("%").any():
        _doubt_the_unit(table, rates, spot)
    warn_once(f"The yield curve {table.source}: {text}" for text in table.notes)
    return years, spot


def _doubt_the_unit(table: RawTable, given: pl.Series, spot: np.ndarray) -> None:
    """Low rates in per cent pass for high ones as fractions. But a curve of high rates does not start near 0."""
    extreme = spot[np.abs(spot).argmax()]
    if _DOUBTFUL[0] <= spot.min() and spot.max() <= _DOUBTFUL[1]:
        return
    if spot.max() - spot.min() > 0.15 and spot.min() < spot.max() / 4:
        problem = f"the rates would run from {spot.min():.1%} to {spot.max():.1%} a year"
        table.refuse(
            given, given == extreme, problem, "Set `data.rate_unit` to percent or fraction, whichever they are in."
        )
    table.note(f"The rates were read as fractions, so they reach {extreme:.1%} a year. {_IN_PERCENT}")


def _years(table: RawTable, given: pl.Series) -> pl.Series:
    text, fix = given.cast(pl.String), "Give each term in years from now: 1, 2, 3, …"
    if given.dtype.is_temporal() or text.str.contains(r"^\d+[-/.]\d+[-/.]\d+").any():
        table.refuse(given, given.is_not_null(), "{} is a calendar date, not a term", fix)
    if (is_tenor := text.str.contains(_TENOR).fill_null(False)).any():
        if (bare := ~is_tenor & (text != "0")).any():
            table.refuse(
                given, bare, "{} is not a tenor such as 6M or 10Y, as the others are", "Write them all one way."
            )
        unit = text.str.extract(_TENOR, 2).str.head(1).str.to_lowercase().replace_strict(_YEARS_IN, default=1.0)
        return parse_numbers(table, text.str.extract(_TENOR, 1).fill_null("0")) * unit
    terms, stated = parse_numbers(table, given), keys_of(table).term_unit
    if (dated := terms.is_between(1900, 2300)).all():
        table.refuse(given, dated, "{} is a calendar year, not a term", fix)
    known = terms.drop_nulls().to_numpy()
    longer = known[known >= 12]
    in_sixes = len(longer) >= 3 and not (longer % 6).any()
    like_months = known.max(initial=0) > _LONGEST or (in_sixes and known.max() >= 60)
    monthly = len(known) in (60, 120) and known.max() == len(known)
    if not stated and like_months and "month" not in snake_name(given.name):
        if known.max() > 12 * _LONGEST or "year" in snake_name(given.name):
            table.refuse(
                given, terms == known.max(), "{} is too long for a term in years", f"{fix} Or set `data.term_unit`."
            )
        table.note(f"The terms run to {known.max():g}, and were taken as months. If not so, set `data.term_unit`.")
    elif not stated and (in_sixes or monthly) and not re.search("year|yr|month", snake_name(given.name)):
        table.note(
            f"The terms run to {known.max():g}, and were taken as years. If they are months, set `data.term_unit`."
        )
    in_months = stated == "months" if stated else like_months or "month" in snake_name(given.name)
    return pl.Series(given.name, terms.to_numpy() / (12 if in_months else 1), nan_to_null=True)
