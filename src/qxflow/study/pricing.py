"""Study keys for pricing, the market game and impaired lives."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from qxflow.study.reading import Words, as_list
from qxflow.study.section import FilePath, Section


def _a_rate(value: float) -> float:
    if not -0.1 < value < 0.3:
        raise ValueError(f"{value:g} would be {value:.0%} a year. Write {value:g}% as {value / 100:g}")
    return value


def _a_share(value: float) -> float:
    if not 0 <= value < 1:
        raise ValueError(f"{value:g} is not a share from 0 to under 1. Write 5% as 0.05")
    return value


Rate = Annotated[float, AfterValidator(_a_rate)]
Share = Annotated[float, AfterValidator(_a_share)]


class Cover(Section):
    """Term cover, paid at the end of the year of death. `yield_curve` is a file of spot rates by `term`."""

    term: int = Field(default=10, gt=0, le=100)
    sum_assured: float = Field(default=100_000, gt=0)
    interest: Rate = 0.015
    yield_curve: FilePath | None = None


class Terms(Cover):
    """`lapse` has a rate for each policy year, the last going on. `loading` is a share of the gross premium.

    `lapse_from` names a table or a model of lapses instead. Such a name may also be given as `lapse`.

    `unisex` prices are at `male_share`, which alone also asks for them, or else at the observed mix.
    """

    years_survived: int = Field(default=0, ge=0, le=50)
    improvement: str | None = None
    start_year: int | None = Field(default=None, ge=1900, le=2200)
    lapse: Annotated[tuple[Share, ...], BeforeValidator(as_list)] = ()
    loading: Share = 0.0
    expense: float = Field(default=0.0, ge=0)
    unisex: bool = False
    male_share: float | None = Field(default=None, ge=0, le=1)
    lapse_from: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _named_lapses(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not given.get("lapse"):
            return given
        if given.get("lapse_from"):
            raise ValueError("give either `lapse` or `lapse_from`")
        text = ",".join(map(str, as_list(given["lapse"])))
        are_rates = re.fullmatch(r"[-+\d.,eE%\s]+", text) and not re.fullmatch(r"[1-9]\d{2,}", text)  # as an id is
        return given if are_rates else {**given, "lapse": (), "lapse_from": text}


class Insurer(Section):
    """It sees `inputs` (by default all the study's) but not those `without`, and charges its buyers `fee`."""

    name: str
    model: str = "catboost"
    inputs: Words | None = None
    without: Words = ()
    fee: float = Field(default=0.0, ge=0)


class MarketSpec(Cover):
    """With a `price_sensitivity` β, demand goes as price^−β; with none, each life takes the lowest price.

    `medical_aversion` is what a buyer would pay to avoid an insurer that has a fee.
    """

    insurers: tuple[Insurer, ...] = ()
    medical: Words | None = None
    medical_fee: float = Field(default=300.0, ge=0)
    weight: str | None = None
    price_sensitivity: float | None = Field(default=None, gt=0)
    medical_aversion: float = Field(default=0.0, ge=0)
    profile: Words | None = None

    @model_validator(mode="after")
    def _a_market(self) -> Self:
        names = [insurer.name for insurer in self.insurers]
        if len(names) == 1 or len(set(names)) < len(names):
            raise ValueError("list two or more `insurers`, each with its own name")
        return self


class ImpairedSpec(Cover):
    """`cap` is the highest multiple of the standard table at which a life is insurable.

    `diagnosis` is the column that the table by diagnosis groups on.
    """

    models: Words = Field(default=("random_survival_forest", "xgboost", "neural_net", "blend"), min_length=1)
    years_survived: int = Field(default=0, ge=0, le=50)
    cap: float = Field(default=5.0, gt=0, le=50)
    horizon: int = Field(default=5, ge=1)
    diagnosis: str | None = None


class PricingKeys(Section):
    market: MarketSpec = MarketSpec()
    impaired: ImpairedSpec = ImpairedSpec()
