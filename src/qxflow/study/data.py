"""Study keys that say what the data is: the file, its roles and its inputs."""

import re
from contextlib import suppress
from datetime import date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from qxflow.errors import suggest
from qxflow.study.reading import ReadOptions as ReadOptions
from qxflow.study.reading import Words as Words
from qxflow.study.reading import as_list as as_list
from qxflow.study.section import FilePath, Section
from qxflow.study.subject import DEATH, Subject

Shape = Literal["lives", "census", "cells"]

SECOND_MOMENTS = ("amount_squared", "expected_amount_squared")
_REQUIRED: dict[Shape, tuple[str, ...]] = {
    "lives": ("event", "duration", "duration_unit"),
    "census": ("issue_date", "exit_date", "status", "death_values", "study_end"),
    "cells": ("deaths", "exposure", "exposure_kind"),
}
_ONLY_IN: dict[Shape, tuple[str, ...]] = {
    "lives": ("event", "duration", "duration_unit", "entry"),
    "census": ("exit_date", "status", "study_start", "study_end", "whole_years", "report_date", "extract_date"),
    "cells": ("deaths", "exposure", "exposure_kind", "policy_year", "attained_age", "death_amount", *SECOND_MOMENTS),
}
OUTCOME_ROLES = ("event", "duration", "exit_date", "status", "deaths", "exposure", "death_amount")
_AFTER_THE_EVENT = ("cause", "report_date")
SAMPLING_ROLES = ("life", "weight")
_OTHER_ROLES = ("id", "age", "birth_date", "sex", "smoker", "issue_year", "amount", "underwriter_class", "entry")
_OF_SOME_SHAPES = ("issue_date", "policy_year", "attained_age", "age_basis_column", *SECOND_MOMENTS)
COLUMN_ROLES = (*_OTHER_ROLES, *_OF_SOME_SHAPES, *SAMPLING_ROLES, *OUTCOME_ROLES, *_AFTER_THE_EVENT)
EXITS = "decrements."
"""What the role of each count of exits starts with, in cells."""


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
    whole_years: bool = False
    report_date: str | None = None
    extract_date: StudyDate | None = None

    decrements: dict[str, Words] = {}
    cause: str | None = None
    causes_of_death: Words | None = None
    subject: str | None = None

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
        added = ("deaths", "exposure", EXITS)
        return list(
            dict.fromkeys(name for role, name in self.mapped.items() if role.startswith(added) or "amount" in role)
        )

    def worded(self, text: str) -> str:
        return text

    @property
    def shape(self) -> Shape:
        return self._shapes()[0]

    @property
    def mapped(self) -> dict[str, str]:
        """The column of each role that has one. In cells, `deaths` and `death_amount` are the subject's."""
        found = {role: getattr(self, role) for role in COLUMN_ROLES if getattr(self, role)}
        if not (self.decrements and self.exposure):
            return found
        counts = {name: columns[0] for name, columns in self.decrements.items()}
        if self.deaths and self.deaths not in counts.values():
            counts[DEATH] = self.deaths
        if self.subject:
            count, *amount = self.decrements[self.subject]
            as_deaths = self.death_amount if count == self.deaths else None
            found |= {"deaths": count, "death_amount": amount[0] if amount else as_deaths}
        elif DEATH not in counts:
            found["deaths"] = None
        found |= {EXITS + key: name for key, name in counts.items()}
        return {role: name for role, name in found.items() if name}

    @property
    def outcomes(self) -> list[str]:
        """The columns that tell what happened after issue."""
        told = [name for role, name in self.mapped.items() if role in (*OUTCOME_ROLES, *_AFTER_THE_EVENT)]
        return [*told, *(name for columns in self.decrements.values() for name in columns if self.exposure)]

    @property
    def about(self) -> Subject:
        """Whether a decrement is a cause of death is known once the data has been read."""
        return Subject(self.subject, self.subject in (None, *(self.causes_of_death or ())))

    @property
    def has_ages(self) -> bool:
        return bool(self.age or self.birth_date or self.attained_age)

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
        spared = ("death_values", "deaths") if self.decrements else ()
        if absent := [key for key in _REQUIRED[self.shape] if not getattr(self, key) and key not in spared]:
            raise ValueError(f"data in the {self.shape} shape also needs {', '.join(absent)}")
        if self.shape == "cells" and (self.life or self.weight):
            raise ValueError("`life` and `weight` are for individual lives, and grouped cells hold none")
        if not self.amount and any(getattr(self, key) for key in SECOND_MOMENTS):
            raise ValueError("a second moment needs `amount` too")
        if not (self.has_ages or self.decrements):
            raise ValueError("map `age` (at issue) or `birth_date`")
        if self.birth_date and not (self.age or self.issue_date or self.issue_year):
            raise ValueError("`birth_date` gives an age only with `issue_date` or `issue_year`")
        if self.study_start and self.study_end and self.study_start > self.study_end:
            raise ValueError("`study_start` is after `study_end`")
        if self.extract_date and not (self.report_date and self.study_end and self.extract_date >= self.study_end):
            raise ValueError("`extract_date` goes with `report_date`, and is no sooner than `study_end`")
        return self

    @model_validator(mode="after")
    def _sound_decrements(self) -> Self:
        for name, words in self.decrements.items():
            if name.lower() in (DEATH, "deaths", "in_force") or not re.fullmatch(r"\w([\w -]{0,38}\w)?", name):
                raise ValueError(
                    f"'{name}' is no name for a decrement. Death is one already: give the others a word each"
                )
            if not words or (self.exposure and len(words) > 2):
                raise ValueError(
                    f"`decrements.{name}` lists its values; or for cells, its count's column and any amount's"
                )
        listed = [word.strip().casefold() for words in self.decrements.values() for word in {*words}]
        if twice := [word for word in listed if listed.count(word) > 1]:
            raise ValueError(f"'{twice[0]}' is under `decrements` twice")
        for name in filter(None, (self.subject, *(self.causes_of_death or ()))):
            if name not in self.decrements:
                hint = suggest(name, self.decrements) if self.decrements else "Name it, as in {lapse: [L, Lapsed]}"
                raise ValueError(f"'{name}' is not under `decrements`. {hint}")
        if self.cause and (self.exposure or not self.decrements):
            raise ValueError("`cause` is the column of the values under `decrements`, for lives or a census")
        if self.decrements and self.event and not (self.cause or self.death_values):
            raise ValueError("map `cause`, the column that holds the values under `decrements`")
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
