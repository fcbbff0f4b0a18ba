"""Population mortality by country, sex, age and year."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from qxflow.errors import InputError, suggest
from qxflow.tables import LARGEST_RATE
from qxflow.transfer.config import PopulationSpec
from qxflow.transfer.lee_carter import LeeCarter, fit_lee_carter
from qxflow.transfer.population_files import SEXES as SEXES
from qxflow.transfer.population_files import read_hmd, read_long

FEWEST_DEATHS = 100
_HIGHEST_RATE = 0.25  # of a whole population's deaths to its exposure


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
            self._check_totals(rows, country, sex)
            # An age at which nobody was alive still gets a rate, if there are people on both sides of it.
            within = pl.col("age").is_between(rows["age"].min(), rows["age"].max())
            ages = np.unique(self.frame.filter(within, country=country, sex=sex)["age"].to_numpy())
            age = np.searchsorted(ages, rows["age"])
            years, year = np.unique(rows["year"].to_numpy(), return_inverse=True)
            grids = np.zeros((2, len(ages), len(years)))
            grids[:, age, year] = rows["deaths", "exposure"].to_numpy().T
            self._fits[country, sex] = fit_lee_carter(grids[0], grids[1], ages, years)
        return self._fits[country, sex]

    def _check_totals(self, rows: pl.DataFrame, country: str, sex: str) -> None:
        young = rows.filter(pl.col("age") < 80)
        deaths, exposure = (float(young[name].sum()) for name in ("deaths", "exposure"))
        if deaths > _HIGHEST_RATE * exposure:
            problem = f"has {deaths:,.0f} {sex} deaths under 80 in {exposure:,.0f} years for '{country}'"
            fix = "Give exposure in years, not thousands, and check that deaths and exposure have not changed places."
            raise InputError(problem, file=self.source, fix=fix)
        if (total := float(rows["deaths"].sum())) < FEWEST_DEATHS or (rows["deaths"] < 1).all():
            problem = f"has {total:,.1f} {sex} deaths for '{country}', too few for a trend, or rates in their place"
            raise InputError(problem, file=self.source, column="deaths", fix="Give numbers of deaths, over more years.")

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
        if bad := [year for year in years if not 1800 <= year <= 2300]:
            raise InputError(f"{bad[0]} is no year to project to", fix="Give a calendar year, such as 2030.")
        parts = []
        for sex in SEXES:
            fit = self.lee_carter(country, sex)
            if (wild := np.abs(fit.improvement) > LARGEST_RATE).any():
                problem = f"gives {sex} mortality at age {fit.ages[wild][0]} a trend of over {LARGEST_RATE:.0%} a year"
                raise InputError(problem, file=self.source, fix="Check the data there, or fit other years.")
            for year in years:
                rates = {"q": -np.expm1(-fit.force(fit.ages, year)), "improvement": fit.improvement}
                parts.append(pl.DataFrame({"age": fit.ages, "sex": sex, "year": year, **rates}))
        return pl.concat(parts)


def read_population(spec: PopulationSpec) -> Population:
    parts = [read_long(spec.path)] if spec.path else []
    for country, files in spec.hmd.items():
        both = read_hmd(files.deaths, files.exposures)
        parts = [
            *(part.filter(pl.col("country") != country) for part in parts),
            both.select(pl.lit(country).alias("country"), pl.all()),
        ]
    if not parts:
        raise InputError("`population` names no file", fix="Give `path` or `hmd`.")
    frame = pl.concat(parts).filter(pl.col("year").is_between(spec.fit_from or 0, spec.fit_to or 9999))
    return Population(frame, spec.path or "the HMD files")
