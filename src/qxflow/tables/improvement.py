"""Mortality improvement: a flat yearly rate, an SOA projection scale, or a file such as a Lee-Carter projection."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from qxflow.data.codes import parse_sex
from qxflow.data.numbers import parse_numbers
from qxflow.data.reading import read_raw
from qxflow.errors import InputError
from qxflow.study.basis import is_file_name
from qxflow.tables.files import column_called, whole_ages
from qxflow.tables.rates import AGES
from qxflow.tables.xtbml import read_xtbml

_FIRST_YEAR, _LAST_YEAR = 1850, 2350
_LARGEST_RATE = 0.25


@dataclass(frozen=True, eq=False)
class Improvement:
    """`rates[sex, age, year]` is the fall in q from the year before; sexes are female, male and unknown.

    Outside the scale's ages and years its nearest rate applies, as the published scales direct.
    """

    rates: np.ndarray

    def factor(self, sex: np.ndarray, age: np.ndarray, year: np.ndarray, base_year: int) -> np.ndarray:
        """What q at attained `age` in `base_year` is multiplied by in calendar `year`."""
        level = np.cumsum(np.log1p(-self.rates), axis=2)
        level = level - level[:, :, [base_year - _FIRST_YEAR]]
        return np.exp(level[sex, np.minimum(age, AGES - 1), np.clip(year, _FIRST_YEAR, _LAST_YEAR) - _FIRST_YEAR])


def load_improvement(scale: str | float | Mapping[str, str]) -> Improvement:
    """From a rate such as 0.01, a table id, a file, or one of those for `male` and one for `female`."""
    by_sex = []
    for sex in ("female", "male"):
        if isinstance(scale, Mapping) and sex not in scale:
            raise InputError(f"`improvement` has no scale for {sex} lives", fix="Give one for each sex.")
        by_sex.append(_grid(str(scale[sex] if isinstance(scale, Mapping) else scale), sex))
    return Improvement(np.stack([*by_sex, np.mean(by_sex, axis=0)]))


def _grid(source: str, sex: str) -> np.ndarray:
    age, year, rate = _points(source, sex)
    if not len(rate) or not (np.abs(rate) <= _LARGEST_RATE).all():
        problem = f"The improvement scale '{source}' has a missing rate, or one beyond ±{_LARGEST_RATE:.0%} a year"
        raise InputError(problem, fix="Write 1% a year as 0.01.")
    years = np.unique(year)
    by_year = [np.interp(np.arange(AGES), age[year == one], rate[year == one]) for one in years]
    nearest = np.searchsorted(years, np.arange(_FIRST_YEAR, _LAST_YEAR + 1)).clip(max=len(years) - 1)
    return np.array(by_year).T[:, nearest]


def _points(source: str, sex: str) -> tuple[np.ndarray, ...]:
    """Ages in rising order, with their years (0 for any) and rates."""
    if (source.isdigit() and int(source)) or source.lower().endswith((".xml", ".xtbml")):
        document = read_xtbml(source)
        if "scale" not in document.content.lower() or len(document.parts) != 1:
            fix = "Give a projection scale's id, or a yearly rate: 1% is 0.01."
            raise InputError(f"Table {source}, '{document.name}', is no improvement scale", fix=fix)
        part = document.parts[0]
        return part.first, np.nan_to_num(part.second), part.values
    if not is_file_name(source):
        try:
            return np.zeros(1), np.zeros(1), np.array([float(source)])
        except ValueError:
            fix = "Give a yearly rate such as 0.01, an SOA table id, or a file."
            raise InputError(f"'{source}' is no improvement scale", fix=fix) from None
    table = read_raw(source, wanted=("age", "improvement", "sex", "year"))
    year, of_sex = table.find("year"), table.find("sex")
    points = pl.DataFrame({"age": whole_ages(table, table.column("age"))}).with_columns(
        year=pl.lit(0.0) if year is None else parse_numbers(table, year).fill_null(0),
        rate=parse_numbers(table, column_called(table, "improvement", "rate")),
        mine=pl.lit(True) if of_sex is None else (parse_sex(table, of_sex) == sex).fill_null(True),
    )
    if (repeated := points.drop("rate").is_duplicated() & points["mine"]).any():
        table.refuse(table.column("age"), repeated, "age {} has two rates", "Give one for each age, sex and year.")
    return tuple(points.filter("mine").drop("mine").sort("age").to_numpy().T)
