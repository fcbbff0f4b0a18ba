"""Population mortality by country, sex, age and year."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from qxflow.data import read_raw
from qxflow.data.codes import parse_sex
from qxflow.data.numbers import parse_numbers
from qxflow.errors import InputError, suggest
from qxflow.transfer.config import PopulationSpec
from qxflow.transfer.lee_carter import LeeCarter, fit_lee_carter

SEXES = ("female", "male")
_KEYS = ("country", "sex", "year", "age")


@dataclass(frozen=True, eq=False)
class Population:
    """`frame` has `country, sex, year, age, deaths, exposure`."""

    frame: pl.DataFrame
    source: str

    @property
    def countries(self) -> list[str]:
        return self.frame["country"].unique().sort().to_list()

    @functools.cached_property
    def _fits(self) -> dict[tuple[str, str], LeeCarter]:
        return {}

    def lee_carter(self, country: str, sex: str) -> LeeCarter:
        if (country, sex) not in self._fits:
            rows = self.frame.filter(pl.col("exposure") > 0, country=country, sex=sex)
            if rows.is_empty():
                raise InputError(
                    f"has no {sex} population for '{country}'", file=self.source, fix=suggest(country, self.countries)
                )
            (ages, age), (years, year) = (
                np.unique(rows[name].to_numpy(), return_inverse=True) for name in ("age", "year")
            )
            grids = np.zeros((2, len(ages), len(years)))
            grids[:, age, year] = rows["deaths", "exposure"].to_numpy().T
            self._fits[country, sex] = fit_lee_carter(grids[0], grids[1], ages, years)
        return self._fits[country, sex]

    def force(self, country: str, cells: pl.DataFrame) -> np.ndarray:
        """The Lee-Carter rate for each row's `sex`, `age` and `year`."""
        found = np.empty(len(cells))
        for sex in cells["sex"].unique():
            rows, fit = (cells["sex"] == sex).to_numpy(), self.lee_carter(country, sex)
            age = cells["age"].to_numpy()[rows]
            if len(absent := np.setdiff1d(age, fit.ages)):
                problem = (
                    f"has no {sex} population for '{country}' at ages {', '.join(f'{one:g}' for one in absent[:12])}"
                )
                raise InputError(problem, file=self.source, column="age", fix="Add them, or narrow `ages`.")
            found[rows] = fit.force(age, cells["year"].to_numpy()[rows])
        return found

    def projection(self, country: str, years: Sequence[int]) -> pl.DataFrame:
        """`age, sex, year, q, improvement`. For one year it can be read back as a basis, or as an improvement scale."""
        parts = []
        for sex in SEXES:
            fit = self.lee_carter(country, sex)
            for year in years:
                rates = {"q": -np.expm1(-fit.force(fit.ages, year)), "improvement": fit.improvement}
                parts.append(pl.DataFrame({"age": fit.ages, "sex": sex, "year": year, **rates}))
        return pl.concat(parts)


def _read_long(path: str) -> pl.DataFrame:
    table = read_raw(path, wanted=(*_KEYS, "deaths", "exposure"))
    columns = {
        "country": table.column("country").cast(pl.String).str.strip_chars(),
        "sex": parse_sex(table, table.column("sex")),
    }
    columns |= {name: parse_numbers(table, table.column(name)) for name in ("year", "age", "deaths", "exposure")}
    for name, values in columns.items():
        if (
            bad := values.is_null()
            if values.dtype == pl.String
            else ((values < 0) | ((values % 1 != 0) & (name in _KEYS))).fill_null(True)
        ).any():
            table.refuse(
                values,
                bad,
                "the value is missing, negative, or an age or year that is not whole",
                "Correct it, or remove the row.",
            )
    frame = pl.DataFrame(columns).with_columns(pl.col("year", "age").cast(pl.Int64))
    if (repeated := frame.select(_KEYS).is_duplicated()).any():
        table.refuse(
            columns["age"], repeated, "age {} is given twice", "Give one row for each country, sex, year and age."
        )
    return frame


def _read_hmd(path: str, name: str) -> pl.DataFrame:
    """`Year Age Female Male Total` under a title.

    A year of a change of territory is given twice; the later form is kept.
    """
    try:
        lines = [line.split() for line in Path(path).read_text(encoding="utf-8-sig", errors="replace").splitlines()]
        start = next(place for place, words in enumerate(lines) if words[:4] == ["Year", "Age", "Female", "Male"])
        rows = [
            (sex, int(words[0].rstrip("+")), int(words[1].rstrip("+")), float(value))
            for words in lines[start + 1 :]
            if words and not words[0].endswith("-")
            for sex, value in zip(SEXES, words[2:4], strict=True)
            if value != "."
        ]
    except (OSError, StopIteration, ValueError, IndexError) as error:
        fix = "Give the 1x1 file, with the columns Year, Age, Female, Male and Total."
        raise InputError(
            f"is not a Human Mortality Database file ({error or 'it has no header'})", file=path, fix=fix
        ) from None
    return pl.DataFrame(rows, schema=["sex", "year", "age", name], orient="row")


def read_population(spec: PopulationSpec) -> Population:
    parts = [_read_long(spec.path)] if spec.path else []
    for country, files in spec.hmd.items():
        both = _read_hmd(files.deaths, "deaths").join(_read_hmd(files.exposures, "exposure"), on=_KEYS[1:])
        parts = [
            *(part.filter(pl.col("country") != country) for part in parts),
            both.select(pl.lit(country).alias("country"), pl.all()),
        ]
    if not parts:
        raise InputError("`population` names no file", fix="Give `path` or `hmd`.")
    frame = pl.concat(parts).filter(pl.col("year").is_between(spec.fit_from or 0, spec.fit_to or 9999))
    return Population(frame, spec.path or "the HMD files")
