"""Reading applications against a bundle's fields."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from qxflow.bundle.schema import OPEN_LIMITS, Field
from qxflow.data import RawTable, codes
from qxflow.data.bands import parse_ages
from qxflow.data.checks import MAX_AGE
from qxflow.data.columns import parse_roles
from qxflow.data.dates import parse_dates
from qxflow.data.expressions import parse
from qxflow.data.inputs import TREND_YEAR, cohort_inputs, feature_inputs, pair_columns, sources, with_derived
from qxflow.data.measurements import (
    check_pairs,
    in_one_unit,
    parse_quantities,
    split_measurements,
    unit_called,
    unit_in_name,
    with_feet_marked,
)
from qxflow.data.numbers import NOT_A_NUMBER_FIX, try_numbers
from qxflow.data.roles import cohort_roles
from qxflow.data.values import ids_of
from qxflow.dictionary.entries import entries_for
from qxflow.study import Study
from qxflow.tables.basis import SEXES, SMOKERS, code_of
from qxflow.underwriting.cohorts import band_of, cell_of, is_smoker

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


def read_field(field: Field, table: RawTable, values: pl.Series) -> pl.Series:
    """Numbers and flags as floats, categories as their keys."""
    if field.kind in ("sex", "smoker"):
        return (codes.parse_sex if field.kind == "sex" else codes.parse_smoker)(table, values)
    if field.kind == "date":
        return parse_dates(table, [values])[0]
    if field.kind == "number":
        return _read_number(field, table, values)
    if field.kind == "flag":
        digits = values if values.dtype.is_numeric() else codes.map_distinct(values, codes.flag_as_digit, pl.String)
        numbers, stray = try_numbers(table, digits)
        if stray.any():
            table.refuse(values, stray, "{} is neither yes nor no", NOT_A_NUMBER_FIX)
        return numbers
    if values.dtype == pl.String and not any(map(codes.is_marked_gap, field.levels)):
        values = codes.without_marked_gaps(table, values)
    blanks = set(map(codes.key_of, table.options.missing_values)) - {None}

    def meaning(word: str) -> str | None:
        if field.kind != "text":
            return None if codes.key_of(word) in blanks else level_of(field, word)
        return None if codes.key_of(word) in {None, *blanks} else codes.tidy(word)

    return codes.map_distinct(values, meaning, pl.String)


def _read_number(field: Field, table: RawTable, values: pl.Series) -> pl.Series:
    """A unit must be the one that training had, or convert to it."""
    numbers, stray = try_numbers(table, values)
    if not stray.any():
        return numbers
    if tuple(field.possible) == (0, MAX_AGE):
        return parse_quantities(table, values, "years")
    named = unit_called(field.unit or "") or unit_in_name(field.name)
    is_money = named is None and abs(float(field.example or 0)) >= 1000
    found = split_measurements(table, with_feet_marked(values), is_money)
    return in_one_unit(table, found, named or ("%" if found.units == ["%"] else None))


def _open_limits(study: Study, field: Field, typed: pl.Series, numbers: pl.Series) -> pl.Series:
    """For each value such as >6 that could hide a worse one, why it is referred.

    A limit is safe where the dictionary has only the other side as worse. With no entry, a low limit of detection is.
    """
    text, usual = typed.cast(pl.String).str.strip_chars(), float(field.example or 0)
    below, above = text.str.contains(r"^[<≤]"), text.str.contains(r"^[>≥]|\+$")
    shipped, stated, _ = entries_for(field.name, study.inputs)
    worse = next((entry.worse for entry in (stated, shipped) if entry and entry.worse), None)
    low_enough = {"higher": usual, None: usual / 2}.get(worse, -np.inf)
    is_open = ((below & (numbers > low_enough)) | (above & (worse != "lower"))) & numbers.is_not_null()
    return (f"{field.name} '" + text.str.head(40) + "' is a limit, which could hide a worse value").set(
        ~is_open.fill_null(False), None
    )


def level_of(field: Field, word: object) -> str | None:
    """A category's key, allowing for 1 where training had 'yes', and for leading zeros that a spreadsheet lost."""
    if word is not None and codes.as_written(word) in field.levels:
        return codes.as_written(word)
    key = codes.key_of(word)
    if key is None or key in field.levels:
        return key
    alike = [level for level in field.levels if codes.FLAGS.get(level, level.lstrip("0")) == codes.FLAGS.get(key, key)]
    return alike[0] if len(alike) == 1 else key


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
    for field in fields:
        values = table.find(field.name)
        if values is None and (field.required or (field.is_input and not lenient)):
            table.column(field.name, "the model")
        if values is not None and field.is_input and len(table) >= _A_BATCH and not values.count():
            table.note(f"'{field.name}' is empty in every row.")
        columns[field.name] = read_field(
            field, table, pl.Series(field.name, [None] * len(table), pl.String) if values is None else values
        )
        if (
            field.kind == "number"
            and values is not None
            and values.dtype == pl.String
            and values.str.contains(r"[<>≤≥+]").any()
        ):
            limits.append(_open_limits(study, field, values, columns[field.name]))
    if limits:
        columns[OPEN_LIMITS] = pl.select(pl.concat_list(limits).list.drop_nulls().alias(OPEN_LIMITS)).to_series()
    return assemble(study, table, ids_of(table, data.id or "id", first), columns)


def assemble(study: Study, table: RawTable, ids: pl.Series, fields: Mapping[str, pl.Series]) -> Applicants:
    """From the fields, each already read, to the model's inputs."""
    data, derived = study.data, {}
    for name in pair_columns(study.derived) & {*fields}:
        check_pairs(table, fields[name])
    for name, formula in study.derived.items():
        if all(column in fields or column in derived for column in parse(formula).columns):
            derived[name] = formula
    columns = with_derived(pl.DataFrame(list(fields.values())), derived)
    labels = cohort_inputs(study)
    roles = {"age": columns[labels["age"]].cast(pl.Float64)}
    if (bad := ~(np.abs(roles["age"].to_numpy() - MAX_AGE / 2) <= MAX_AGE / 2)).any():
        table.refuse(
            roles["age"], bad, f"the age is missing, or not from 0 to {MAX_AGE}", "Give the age at issue in years."
        )
    for role, read in (("sex", codes.parse_sex), ("smoker", codes.parse_smoker)):
        if given := data.mapped.get(role):
            roles[role] = read(table, columns[given]) if given in derived else columns[given]
    inputs = {role: roles[role] for role in labels} | {
        name: columns[column] for name, column in feature_inputs(study).items()
    }
    if study.trend_adjust and (year := data.issue_year or data.issue_date):
        inputs[TREND_YEAR] = columns[year] if data.issue_year else columns[year].dt.year()
    return Applicants(ids.alias("id"), columns, pl.DataFrame(inputs), pl.DataFrame(roles))


def with_answers(
    study: Study, fields: Sequence[Field], applicants: Applicants, answers: Mapping[str, pl.Series]
) -> Applicants:
    """The same applicants with other values, already read, in some fields."""
    columns = {
        field.name: answers.get(field.name, applicants.columns[field.name]).alias(field.name) for field in fields
    }
    table = RawTable(pl.DataFrame(), np.arange(1, len(applicants) + 1), "the applications", study.data)
    return assemble(study, table, applicants.ids, columns)


def wanted_columns(study: Study, fields: Sequence[Field]) -> list[str]:
    """Every column that `read_applicants` may look for."""
    data = study.data
    dated = [data.mapped[role] for role in ("birth_date", "issue_date", "issue_year") if role in data.mapped]
    return [data.id or "id", "id", *(field.name for field in fields), *sources(dated, study.derived)]
