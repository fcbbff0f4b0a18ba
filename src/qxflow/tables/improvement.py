"""Mortality improvement: a flat yearly rate, an SOA projection scale, or a file such as a Lee-Carter projection."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from qxflow.errors import InputError
from qxflow.files import parse_numbers
from qxflow.study import is_file_name, shown, split_keys
from qxflow.tables.columns import (
    column_called,
    column_like,
    group_called,
    groups_of,
    parse_rates,
    refuse_splits,
    whole_ages,
    with_part,
)
from qxflow.tables.document import Document
from qxflow.tables.files import read_whole
from qxflow.tables.rates import AGES
from qxflow.tables.xtbml import find_document

LARGEST_RATE = 0.25
_FIRST_YEAR, _LAST_YEAR, _HIGH_RATE = 1850, 2350, 0.08


@dataclass(frozen=True, eq=False)
class Improvement:
    """`rates[sex, age, year]` is the fall in q from the year before; sexes are female, male and unknown.

    Outside the scale's ages and years its nearest rate applies, as the published scales direct.
    """

    rates: np.ndarray
    notes: tuple[str, ...] = ()

    def factor(self, sex: np.ndarray, age: np.ndarray, year: np.ndarray, base_year: int) -> np.ndarray:
        """What q at attained `age` in `base_year` is multiplied by in calendar `year`."""
        level = np.cumsum(np.log1p(-self.rates), axis=2)
        level = level - level[:, :, [base_year - _FIRST_YEAR]]
        return np.exp(level[sex, np.minimum(age, AGES - 1), np.clip(year, _FIRST_YEAR, _LAST_YEAR) - _FIRST_YEAR])


def load_improvement(scale: str | float | Mapping[str, str]) -> Improvement:
    """From a rate such as 0.01, a table id, a file, or one of those for `male` and one for `female`."""
    by_sex, notes = [], list[str]()
    for sex in ("female", "male"):
        if isinstance(scale, Mapping) and sex not in scale:
            raise InputError(f"`improvement` has no scale for {sex} lives", fix="Give one for each sex.")
        source, own = str(scale[sex] if isinstance(scale, Mapping) else scale), list[str]()
        by_sex.append(_grid(*_points(source, sex, own)))
        notes += [f"The improvement scale {shown(source)}: {text}" for text in own]
    return Improvement(np.stack([*by_sex, np.mean(by_sex, axis=0)]), tuple(dict.fromkeys(notes)))


def _grid(age: np.ndarray, year: np.ndarray, rate: np.ndarray) -> np.ndarray:
    years = np.unique(year)
    by_year = [np.interp(np.arange(AGES), age[year == one], rate[year == one]) for one in years]
    nearest = np.searchsorted(years, np.arange(_FIRST_YEAR, _LAST_YEAR + 1)).clip(max=len(years) - 1)
    return np.array(by_year).T[:, nearest]


def _points(source: str, sex: str, notes: list[str]) -> tuple[np.ndarray, ...]:
    """Ages in rising order, with their years (0 for any) and rates."""
    is_id = (name := split_keys(source)[0]).isdigit() and int(name)
    if (is_id or is_file_name(source)) and (document := find_document(source)):
        return _published(document, shown(source), notes)
    if is_file_name(source):
        age, year, rate = _from_a_file(source, sex, notes)
    else:
        try:
            age, year, rate = (
                np.zeros(1),
                np.zeros(1),
                np.array([float(source.rstrip("% ")) / (100 if "%" in source else 1)]),
            )
        except ValueError:
            fix = "Give a yearly rate such as 0.01, an SOA table id, or a file."
            raise InputError(f"'{source}' is no improvement scale", fix=fix) from None
    if not len(rate) or not (np.abs(rate) <= LARGEST_RATE).all():
        problem = (
            f"The improvement scale '{shown(source)}' has a missing rate, or one beyond ±{LARGEST_RATE:.0%} a year"
        )
        raise InputError(
            problem if len(rate) else f"'{shown(source)}' has no {sex} rates", fix="Write 1% a year as 0.01."
        )
    if rate.max() <= 0 > rate.min():
        notes.append("It is negative throughout, so mortality worsens. Write a fall of 1% a year as 0.01.")
    elif np.median(rate) > _HIGH_RATE:
        notes.append(f"It takes around {np.median(rate):.0%} a year off mortality. Write a fall of 1% a year as 0.01.")
    return age, year, rate


def _published(document: Document, source: str, notes: list[str]) -> tuple[np.ndarray, ...]:
    fix = "Give a projection scale's id, or a yearly rate: 1% is 0.01."
    if (
        "scale" not in document.content.lower()
        or len(document.parts) != 1
        or not (np.abs(document.parts[0].values) < 1).all()
    ):
        raise InputError(f"Table {source}, '{document.name}', is no improvement scale", fix=fix)
    if "trend factors" in document.name.lower():
        raise InputError(f"Table {source}, '{document.name}', holds a formula's trend, and no yearly rates", fix=fix)
    part = document.parts[0]
    if falling := part.values.max() <= 0:  # no published scale has mortality worsen at every age
        notes.append("It gives the change in mortality, so its negative values were read as improvement.")
    return part.first, np.nan_to_num(part.second), -part.values if falling else part.values


def _from_a_file(source: str, sex: str, notes: list[str]) -> tuple[np.ndarray, ...]:
    """`age, improvement` with any of `sex` and `year`; or a column for each sex, or for each year."""
    table = read_whole(source, None, ("age", "improvement", "rate", "sex", "gender", "year", "male", "female"))
    years, names = column_like(table, "year|calendar_year"), table.frame.columns
    columns: dict[str, tuple[str | None, int]] = {
        name: (None, int(name[:4])) for name in names if re.fullmatch(r"(19|2\d)\d\d\+?", name)
    }
    if not columns and (plain := column_like(table, "improvement", "improvement_.*rate|rate|scale")) is not None:
        columns = {plain.name: (None, 0)}
    columns = columns or {name: (group[0], 0) for name in names if (group := group_called(name)) and group[0]}
    ages = column_called(table, "age", "attained_age").name
    taken = {
        ages,
        *(columns or [table.column("improvement", "a scale").name]),
        *(() if years is None else [years.name]),
    }
    table = with_part(table, taken)
    groups = groups_of(table, taken)
    if groups["smoker"].n_unique() > 1:
        raise InputError(
            "has rates by smoker status, which a scale cannot have", file=table.source, fix="Give one set."
        )
    year = (
        pl.Series(np.zeros(len(table))) if years is None else parse_numbers(table, table.frame[years.name]).fill_null(0)
    )
    keys = pl.DataFrame({"age": whole_ages(table, table.frame[ages]), "sex": groups["sex"], "year": year})
    refuse_splits(table, keys, taken, "age")
    points = pl.concat(
        keys.with_columns(
            pl.col("sex").fill_null(pl.lit(of_sex, pl.String)),
            pl.col("year") + of_year,
            rate=parse_rates(table, table.frame[name], LARGEST_RATE),
        )
        for name, (of_sex, of_year) in columns.items()
    )
    points = points.filter((pl.col("sex") == sex).fill_null(True)).sort("age", "sex", nulls_last=True)
    notes += table.notes
    return tuple(points.unique(["age", "year"], keep="first", maintain_order=True).drop("sex").to_numpy().T)
