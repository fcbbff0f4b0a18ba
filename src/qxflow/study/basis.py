"""Study keys for the expected table, exposure and experience studies."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, model_validator

from qxflow.study.reading import TableOptions, Words, split_keys
from qxflow.study.section import Section, beside_file

VBT, NO_BASIS = "vbt2015", "none"
MODEL_PREFIX = "model:"
TABLE_KEYS = ("table", "male", "female", "male_nonsmoker", "male_smoker", "female_nonsmoker", "female_smoker")

Split = Literal["policy", "calendar", "both"]
Period = Literal["year", "quarter", "month"]


def is_file_name(text: str) -> bool:
    endings = r"(?i)\.(csv|tsv|txt|dat|gz|bz2|xz|zip|xml|xtbml|xls[xmb]?|ods|parquet|sas7bdat|xpt)$"
    return "://" in text or bool(re.search(endings, split_keys(text)[0]))


def _resolved(text: str, info: ValidationInfo) -> str:
    return beside_file(text, info) if is_file_name(text) else text


TableName = Annotated[str, AfterValidator(_resolved)]
"""`vbt2015`, an SOA table id, or a file."""


class BasisSpec(TableOptions):
    """One table for all lives, or a table for each sex, or for each sex and smoker status; or a registered model.

    The reader's keys here are for its tables' files. With a `decrement`, its rates are of that and not of death.
    """

    table: TableName | None = None
    male: TableName | None = None
    female: TableName | None = None
    male_nonsmoker: TableName | None = None
    male_smoker: TableName | None = None
    female_nonsmoker: TableName | None = None
    female_smoker: TableName | None = None
    model: str | None = None
    multiple: float = Field(default=1.0, gt=0, le=20)
    ultimate: bool = False
    improvement: TableName | dict[Literal["male", "female"], TableName] | None = None
    base_year: int | None = Field(default=None, ge=1900, le=2200)
    decrement: str | None = None

    @property
    def is_none(self) -> bool:
        return self.table is not None and self.table.lower() == NO_BASIS

    @model_validator(mode="before")
    @classmethod
    def _from_a_name(cls, given: Any) -> Any:
        if isinstance(given, str) and given.startswith(MODEL_PREFIX):
            return {"model": given.removeprefix(MODEL_PREFIX).lstrip("/")}
        if isinstance(given, list):
            return {"table": ",".join(str(float(one) if isinstance(one, int) else one) for one in given)}
        return {"table": given} if isinstance(given, str | int | float) else given

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if bool(self.model) == any(getattr(self, key) for key in TABLE_KEYS):
            raise ValueError(f"give either `model`, or tables under {', '.join(TABLE_KEYS)}")
        if self.improvement and not self.base_year:
            raise ValueError("`improvement` needs `base_year`, the calendar year that the table's rates are for")
        if self.model and (self.improvement or self.ultimate or self.multiple != 1):
            raise ValueError("a model is taken as it is, with no `improvement`, `ultimate` or `multiple`")
        return self


class Credibility(Section):
    """Full credibility is an estimate within `tolerance` of the truth with this `probability`."""

    probability: float = Field(default=0.95, ge=0.5, lt=1)
    tolerance: float = Field(default=0.05, gt=0, lt=1)
    method: Literal["limited_fluctuation", "buhlmann"] = "limited_fluctuation"


class ExperienceSpec(Section):
    """`explore` names further columns for the explorer, in place of those that it would choose."""

    by: Words = ()
    bases: dict[str, BasisSpec] = {}
    exposure: Literal["central", "initial"] = "central"
    outside: Literal["stop", "extend"] = "stop"
    split: Split = "policy"
    period: Period = "year"
    credibility: Credibility | None = None
    control: Words = ()
    year_weights: dict[Annotated[int, Field(ge=1900, le=2200)], Annotated[float, Field(ge=0, le=1)]] = {}
    explore: Words | None = None


class BasisKeys(Section):
    basis: BasisSpec = BasisSpec(table=VBT)
    experience: ExperienceSpec = ExperienceSpec()
