"""Study keys that say what the data is: the file, its roles and its inputs."""

import re
from contextlib import suppress
from datetime import date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from qxflow.study.reading import ReadOptions as ReadOptions
from qxflow.study.reading import Words as Words
from qxflow.study.reading import as_list as as_list
from qxflow.study.section import FilePath, Section

Shape = Literal["lives", "census", "cells"]

SECOND_MOMENTS = ("amount_squared", "expected_amount_squared")
_REQUIRED: dict[Shape, tuple[str, ...]] = {
    "lives": ("event", "duration", "duration_unit"),
    "census": ("issue_date", "exit_date", "status", "death_values", "study_end"),
    "cells": ("deaths", "exposure", "exposure_kind"),
}
_ONLY_IN: dict[Shape, tuple[str, ...]] = {
    "lives": ("event", "duration", "duration_unit", "entry"),
    "census": ("exit_date", "status", "study_start", "study_end"),
    "cells": ("deaths", "exposure", "exposure_kind", "policy_year", "attained_age", "death_amount", *SECOND_MOMENTS),
}
OUTCOME_ROLES = ("event", "duration", "exit_date", "status", "deaths", "exposure", "death_amount")
SAMPLING_ROLES = ("life", "weight")
_OTHER_ROLES = ("id", "age", "birth_date", "sex", "smoker", "issue_year", "amount", "underwriter_class", "entry")
_OF_SOME_SHAPES = ("issue_date", "policy_year", "attained_age", "age_basis_column", *SECOND_MOMENTS)
COLUMN_ROLES = (*_OTHER_ROLES, *_OF_SOME_SHAPES, *SAMPLING_ROLES, *OUTCOME_ROLES)


def _whole_date(given: Any) -> Any:
    """Any usual spelling that can mean only one day. 20211231 is a date here, and no count of seconds."""
    if not isinstance(given, int | float | str) or re.match(r"\d{4}-", str(given)):
        return given
    days, text = set(), re.sub(r"[\s/.,-]+", " ", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", str(given)))
    for form in ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y"):
        with suppress(ValueError):
            days.add(datetime.strptime(text, form).date())
    if len(days) != 1:
        raise ValueError(f"write the date as 2021-12-31, not as {given}")
    return days.pop()


StudyDate = Annotated[date, BeforeValidator(_whole_date)]


class DataSpec(ReadOptions):
    """Maps roles to the user's own column names."""

    path: FilePath
    id: str | None = None
    life: str | None = None
    weight: str | None = None
    age: str | None = None
    birth_date: str | None = None
    sex: str | None = None
    smoker: str | None = None
    issue_year: str | None = None
    amount: str | None = None
    underwriter_class: str | None = None
    age_basis: Literal["nearest", "last"] = "nearest"
    age_basis_column: str | None = None
    age_bands: bool = False

    event: str | None = None
    duration: str | None = None
    duration_unit: Literal["days", "weeks", "months", "quarters", "years"] | None = None
    entry: str | None = None

    issue_date: str | None = None
    exit_date: str | None = None
    status: str | None = None
    death_values: Words = ()
    study_start: StudyDate | None = None
    study_end: StudyDate | None = None

    deaths: str | None = None
    exposure: str | None = None
    exposure_kind: Literal["central", "initial"] | None = None
    policy_year: str | None = None
    attained_age: str | None = None
    death_amount: str | None = None
    amount_squared: str | None = None
    expected_amount_squared: str | None = None

    def _shapes(self) -> list[Shape]:
        return [shape for shape, keys in _ONLY_IN.items() if any(getattr(self, key) for key in keys)]

    def totals(self) -> list[str]:
        return [name for role, name in self.mapped.items() if role in ("deaths", "exposure") or "amount" in role]

    def worded(self, text: str) -> str:
        return text

    @property
    def shape(self) -> Shape:
        return self._shapes()[0]

    @property
    def mapped(self) -> dict[str, str]:
        """The column of each role that has one."""
        return {role: getattr(self, role) for role in COLUMN_ROLES if getattr(self, role)}

    @property
    def by_attained_age(self) -> bool:
        """Whether these are cells that give an age but no duration, so that only ultimate rates apply."""
        return self.shape == "cells" and not self.policy_year and not (self.age and self.attained_age)

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        shapes = self._shapes()
        if len(shapes) != 1:
            forms = "; ".join(f"{shape}: {', '.join(keys)}" for shape, keys in _REQUIRED.items())
            raise ValueError(f"give the keys of exactly one shape ({forms})")
        if absent := [key for key in _REQUIRED[self.shape] if not getattr(self, key)]:
            raise ValueError(f"data in the {self.shape} shape also needs {', '.join(absent)}")
        if self.shape == "cells" and (self.life or self.weight):
            raise ValueError("`life` and `weight` are for individual lives, and grouped cells hold none")
        if not self.amount and any(getattr(self, key) for key in SECOND_MOMENTS):
            raise ValueError("a second moment needs `amount` too")
        if not (self.age or self.birth_date or self.attained_age):
            raise ValueError("map `age` (at issue) or `birth_date`")
        if self.birth_date and not (self.age or self.issue_date or self.issue_year):
            raise ValueError("`birth_date` gives an age only with `issue_date` or `issue_year`")
        if self.study_start and self.study_end and self.study_start > self.study_end:
            raise ValueError("`study_start` is after `study_end`")
        return self


class DataKeys(Section):
    data: DataSpec
    features: Words
    protected: Words = ()
    known_at_issue: Words = ()
    derived: dict[str, str] = {}
    eligibility: Words = ()

    @model_validator(mode="before")
    @classmethod
    def _no_features(cls, given: Any) -> Any:
        return {**given, "features": []} if isinstance(given, dict) and given.get("features", 0) is None else given
