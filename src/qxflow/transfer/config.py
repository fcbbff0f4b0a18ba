"""The YAML file of a transfer."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from qxflow.study import BasisSpec, DataSpec, FilePath, Section, Words, load_section


class HmdFiles(Section):
    """A country's Deaths_1x1.txt and Exposures_1x1.txt from the Human Mortality Database."""

    deaths: FilePath
    exposures: FilePath


class PopulationSpec(Section):
    """A long table of `country, sex, year, age, deaths, exposure`, HMD files by country, or both."""

    path: FilePath | None = None
    hmd: dict[str, HmdFiles] = {}
    fit_from: int | None = None
    fit_to: int | None = None


class IndicatorSpec(Section):
    """By default all numeric `columns`. With a `year` column, each takes its latest value up to the transfer's year."""

    path: FilePath
    country: str = "country"
    columns: Words = ()


class Portfolio(Section):
    """Lives, a census or cells, as in a study. The calendar year is the column `calendar_year`, or comes from the
    issue year, or is `year`. `local` names columns that only this country has."""

    data: DataSpec
    local: Words = ()
    calendar_year: str | None = None
    year: int | None = None
    derived: dict[str, str] = {}
    eligibility: Words = ()


class Simulation(Section):
    """Simulated portfolios, of `exposure` years each. With no `population`, the countries are simulated too."""

    countries: Words = ()
    exposure: float = Field(default=1_500_000, gt=0)
    target_exposure: float = Field(default=0, ge=0)


class TransferConfig(Section):
    """`features` are columns that every portfolio has. `mix` is a file of the target's `age, sex, exposure`."""

    name: str = Field(pattern=r"^\w([\w .-]*\w)?$", max_length=100)
    target: str
    year: int
    ages: tuple[int, int] = (25, 80)
    population: PopulationSpec | None = None
    indicators: IndicatorSpec | None = None
    portfolios: dict[str, Portfolio] = {}
    simulate: Simulation | None = None
    features: Words = ()
    mix: FilePath | None = None
    similarity: Literal["mean", "printed"] = "mean"
    sources: Literal["all", "most_similar"] = "all"
    noise: float = Field(default=0.25, ge=0)
    keep_within: float = Field(default=1.5, gt=0)
    reference: BasisSpec | None = None
    reference_smokers: float = Field(default=0.15, ge=0, le=1)
    bootstrap: int = Field(default=40, ge=0)
    seed: int = Field(default=0, ge=0, lt=2**31)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if bool(self.portfolios) == bool(self.simulate):
            raise ValueError("give either `portfolios` or `simulate`")
        if bool(self.population) != bool(self.indicators) or (self.portfolios and not self.population):
            raise ValueError("give both `population` and `indicators`")
        if not 0 <= self.ages[0] <= self.ages[1] - 5 <= 110:
            raise ValueError("`ages` is the lowest and the highest age, at least 5 apart")
        return self


def load_config(path: str | Path) -> TransferConfig:
    return load_section(path, TransferConfig)
