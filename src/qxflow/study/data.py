"""Study keys that say what the data is: the file, its roles and its inputs."""

from datetime import date
from typing import Literal

from qxflow.study.section import FilePath, Section


class DataSpec(Section):
    """Maps roles to the user's own column names."""

    path: FilePath
    id: str | None = None
    age: str | None = None
    birth_date: str | None = None
    sex: str | None = None
    smoker: str | None = None
    issue_year: str | None = None
    amount: str | None = None
    underwriter_class: str | None = None
    age_basis: Literal["nearest", "last"] = "nearest"

    event: str | None = None
    duration: str | None = None
    duration_unit: Literal["days", "months", "years"] | None = None
    entry: str | None = None

    issue_date: str | None = None
    exit_date: str | None = None
    status: str | None = None
    death_values: tuple[str, ...] = ()
    study_start: date | None = None
    study_end: date | None = None

    deaths: str | None = None
    exposure: str | None = None
    exposure_kind: Literal["central", "initial"] | None = None
    policy_year: str | None = None
    attained_age: str | None = None


class DataKeys(Section):
    data: DataSpec
    features: tuple[str, ...]
    protected: tuple[str, ...] = ()
    derived: dict[str, str] = {}
    eligibility: tuple[str, ...] = ()
