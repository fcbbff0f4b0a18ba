"""Reading applications against a bundle's fields."""

import functools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from qxflow.bundle.answers import level_of as level_of
from qxflow.bundle.answers import open_limits
from qxflow.bundle.answers import read_field as read_field
from qxflow.bundle.schema import OPEN_LIMITS, Field
from qxflow.data import (
    TREND_YEAR,
    check_ages,
    cohort_inputs,
    cohort_roles,
    feature_inputs,
    pair_columns,
    parse_roles,
    sources,
    with_derived,
)
from qxflow.files import RawTable, check_pairs, codes, ids_of, parse_ages
from qxflow.formulas import parse
from qxflow.study import Study
from qxflow.tables import SEXES, SMOKERS, code_of
from qxflow.underwriting import band_of, cell_of, is_smoker

_A_BATCH = 10


@dataclass(frozen=True)
class Applicants:
    """`columns` has the fields and the derived columns; `inputs` is `X`; `roles` has `age`, `sex` and `smoker`."""

    ids: pl.Series
    columns: pl.DataFrame
    inputs: pl.DataFrame
    roles: pl.DataFrame

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def smoker(self) -> np.ndarray:
        return is_smoker(self.cell)

    @functools.cached_property
    def cell(self) -> np.ndarray:
        """Sex, smoker status and whole age."""
        sex, smoker = code_of(self.roles, "sex", SEXES), code_of(self.roles, "smoker", SMOKERS)
        return cell_of(self.roles["age"].to_numpy(), sex, smoker)

    @property
    def cohort(self) -> np.ndarray:
        """Sex, smoker status and five-year age band."""
        return band_of(self.cell)

    def take(self, rows: np.ndarray) -> "Applicants":
        """Those that a mask or an array of places picks."""
        places = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Applicants(self.ids[places], self.columns[places], self.inputs[places], self.roles[places])


def read_applicants(
    study: Study, fields: Sequence[Field], table: RawTable, first: int = 1, lenient: bool = False
) -> Applicants:
    """Applicants with no id are numbered from `first`.

    If `lenient`, an input that the file lacks is missing for all.
    """
    data, age = study.data, cohort_inputs(study)["age"]
    if table.kind == "frame":  # a file has been read with these keys already, and with any after its name
        table = replace(table, options=data)
    if not data.age and data.birth_date and (table.find(data.birth_date) is not None or table.find(age) is None):
        dated = [role for role in ("birth_date", "issue_date", "issue_year") if role in data.mapped]
        table = replace(
            table, frame=table.frame.with_columns(cohort_roles(data, parse_roles(table, data, dated))["age"].alias(age))
        )
    if data.age_bands and (ages := table.find(age)) is not None:
        table = replace(table, frame=table.frame.with_columns(parse_ages(table, ages, True)))
    columns, limits = {}, []
    tests = [field for field in fields if field.evidence]
    awaited = {one.evidence for one in tests} - {
        one.evidence for one in tests if one.kind != "smoker" and table.find(one.name) is not None
    }
    for piece in sorted(map(str, awaited)):
        table.note(f"There is no column of the evidence '{piece}', so it is taken as not yet ordered.")
    for field in fields:
        values = table.find(field.name)
        # A piece of evidence may be absent as a whole, but a part of one that is absent is likelier misnamed.
        if values is None and (field.required or (field.is_input and not lenient and field.evidence not in awaited)):
            table.column(field.name, "the model")
        if values is None:
            values = pl.Series(field.name, [None] * len(table), pl.String)
        elif field.is_input and not field.evidence and len(table) >= _A_BATCH and not values.count():
            table.note(f"'{field.name}' is empty in every row.")
        columns[field.name] = read_field(field, table, values)
        if (whys := open_limits(study, field, values, columns[field.name])) is not None:
            limits.append(whys)
    if limits:
        columns[OPEN_LIMITS] = pl.select(pl.concat_list(limits).list.drop_nulls().alias(OPEN_LIMITS)).to_series()
    return assemble(study, table, ids_of(table, data.id or "id", first), pl.DataFrame(list(columns.values())))


def assemble(study: Study, table: RawTable, ids: pl.Series, fields: pl.DataFrame) -> Applicants:
    """From the fields, each already read, to the model's inputs."""
    data, derived = study.data, {}
    for name in pair_columns(study.derived) & {*fields.columns}:
        check_pairs(table, fields[name])
    for name, formula in study.derived.items():
        if all(column in fields or column in derived for column in parse(formula).columns):
            derived[name] = formula
    columns = with_derived(fields, derived)
    labels = cohort_inputs(study)
    roles = {"age": columns[labels["age"]].cast(pl.Float64)}
    check_ages(table, roles["age"])
    for role, read in (("sex", codes.parse_sex), ("smoker", codes.parse_smoker)):
        if given := data.mapped.get(role):
            roles[role] = read(table, columns[given]) if given in derived else columns[given]
    own = pl.DataFrame([values.alias(role) for role, values in roles.items()])
    inputs, by_name = [own[role] for role in labels], columns.to_dict()
    for name, column in feature_inputs(study).items():
        inputs.append(by_name[name] if name == column else by_name[column].alias(name))
    if study.trend_adjust and (year := data.issue_year or data.issue_date):
        inputs.append((columns[year] if data.issue_year else columns[year].dt.year()).alias(TREND_YEAR))
    return Applicants(ids.alias("id"), columns, pl.DataFrame(inputs), own)


def with_answers(
    study: Study, fields: Sequence[Field], applicants: Applicants, answers: Mapping[str, pl.Series]
) -> Applicants:
    """The same applicants with other values, already read, in some fields."""
    given = applicants.columns.to_dict()
    columns = [answers[one.name].alias(one.name) if one.name in answers else given[one.name] for one in fields]
    table = RawTable(pl.DataFrame(), np.arange(1, len(applicants) + 1), "the applications", study.data)
    return assemble(study, table, applicants.ids, pl.DataFrame(columns))


def with_typical(study: Study, fields: Sequence[Field], applicants: Applicants, names: Collection[str]) -> Applicants:
    """The same applicants with the typical value in each of these fields."""
    typical = {
        one.name: pl.Series([one.example] * len(applicants)).cast(applicants.columns[one.name].dtype)
        for one in fields
        if one.name in names
    }
    return with_answers(study, fields, applicants, typical)


def wanted_columns(study: Study, fields: Sequence[Field]) -> list[str]:
    """Every column that `read_applicants` may look for."""
    data = study.data
    dated = [data.mapped[role] for role in ("birth_date", "issue_date", "issue_year") if role in data.mapped]
    return [data.id or "id", "id", *(field.name for field in fields), *sources(dated, study.derived)]
