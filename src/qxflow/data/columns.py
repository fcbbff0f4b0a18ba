"""Reading a study's columns, each as its role is, and going on past a fault so that all can be told at once."""

import functools
import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from typing import TypeVar

import numpy as np
import polars as pl

from qxflow.data.inputs import pair_columns, with_derived
from qxflow.data.roles import cohort_roles
from qxflow.errors import InputError, Problems, suggest
from qxflow.files import (
    PLACEHOLDERS,
    RawTable,
    check_pairs,
    codes,
    fold_name,
    match_name,
    parse_ages,
    parse_categories,
    parse_dates,
    parse_quantities,
    refuse_errors,
    typed,
    whole_ids,
)
from qxflow.formulas import parse
from qxflow.study import DataSpec, Study

T = TypeVar("T")

DATE_ROLES = ("birth_date", "issue_date", "exit_date", "report_date")
_DTYPES: dict[str, type[pl.DataType]] = {
    **dict.fromkeys(("id", "life", "sex", "smoker", "age_basis_column", "underwriter_class", "cause"), pl.String),
    **dict.fromkeys(DATE_ROLES, pl.Date),
    **dict.fromkeys(("event", "status"), pl.Boolean),
}
_MOST_FAULTS = 4


def parse_roles(table: RawTable, spec: DataSpec, roles: Iterable[str]) -> dict[str, pl.Series]:
    """The column of each of these roles, read as that role is."""
    given = {role: table.column(spec.mapped[role], f"`data.{role}`") for role in roles}
    for role in {"exit_date", "status", "entry", "death_amount", "cause"} & {*given}:  # there a gap means something
        refuse_errors(table, given[role])
    dated = [role for role in DATE_ROLES if role in given]
    parsed = dict(zip(dated, parse_dates(table, [given[role] for role in dated]), strict=True))
    for role in {"birth_date", "issue_date"} & {*parsed}:
        _refuse_placeholders(table, parsed[role])
    return parsed | {role: _parse(table, spec, role, values) for role, values in given.items() if role not in dated}


def _parse(table: RawTable, spec: DataSpec, role: str, values: pl.Series) -> pl.Series:
    if role in ("id", "life"):
        return whole_ids(table, values)
    if role in ("sex", "smoker"):
        return (codes.parse_sex if role == "sex" else codes.parse_smoker)(table, values)
    if role == "status" and not spec.death_values:  # all its exits are under `decrements`
        return codes.category_key(values).is_null().replace(True, None)
    if role in ("event", "status"):
        return codes.parse_deaths(table, values, spec.death_values)
    if role == "age_basis_column":
        return codes.decode(table, values, codes.AGE_BASES, "an age basis", "Write ANB or ALB.")
    if role in ("underwriter_class", "cause"):
        return parse_categories(table, values)
    if role in ("age", "attained_age"):
        return parse_ages(table, values, spec.age_bands)
    if spec.shape == "cells" and role != "policy_year" and values.dtype == pl.String:
        dash = values.str.contains(r"^\s*\p{Sc}?\s*[-–—]\s*$").fill_null(False)
        table.note_rows(values, dash, "a dash was read as 0, as accountants write it.")
        values = values.set(dash, "0")
    unit = spec.duration_unit if role in ("duration", "entry") else None
    return parse_quantities(table, values, unit, is_money="amount" in role)


def _refuse_placeholders(table: RawTable, dates: pl.Series) -> None:
    """Such a date is real only in a book that has others near it."""
    marked = dates.is_in(pl.Series(PLACEHOLDERS).implode()).fill_null(False)
    if marked.any() and not (dates.filter(~marked).dt.year() < 1906).any():
        table.refuse(dates, marked, "{} is what some systems write for no date", "Give the true date.")
    if (at_epoch := (dates == date(1970, 1, 1)).fill_null(False)).sum() >= 5:
        commonest = dates.filter(~at_epoch).drop_nulls().unique_counts().to_numpy().max(initial=0)
        if at_epoch.sum() > 3 * commonest:
            table.note_rows(dates, at_epoch, "{} was taken as a date, though some systems write it for none.")


@dataclass
class ColumnReader:
    """A value that cannot be read is told in `problems` and left empty, and `unread` has its column's such rows."""

    table: RawTable
    study: Study
    problems: Problems
    unread: dict[str, set[int]] = field(default_factory=dict)

    def is_lost(self, name: str) -> bool:
        unread = self.unread.get(fold_name(name))
        return bool(unread and unread.issuperset(self.table.rows.tolist()))

    def _salvaged(self, table: RawTable, names: Collection[str], read: Callable[[RawTable], T]) -> T | None:
        for _ in range(_MOST_FAULTS):
            try:
                return read(table)
            except InputError as error:
                self.problems.add(error)
                if not (error.places and (column := match_name(error.column or "", table.frame.columns))):
                    break
                self.unread.setdefault(fold_name(column), set()).update(error.places)
                faulty = pl.Series(np.isin(table.rows, error.places))
                table = replace(table, frame=table.frame.with_columns(pl.when(~faulty).then(pl.col(column))))
        self._lose(names)
        return None

    def _lose(self, names: Iterable[str]) -> None:
        self.unread |= {fold_name(name): set(self.table.rows.tolist()) for name in names}

    def _empty(self, name: str, dtype: type[pl.DataType] = pl.Float64) -> pl.Series:
        return pl.repeat(None, len(self.table), dtype=dtype, eager=True).alias(name)

    def roles(self, roles: Collection[str], frame: pl.DataFrame | None = None) -> dict[str, pl.Series]:
        """From the file, or from the derived columns of `frame`."""
        spec, table = self.study.data, self.table if frame is None else replace(self.table, frame=frame)
        there = [role for role in DATE_ROLES if role in roles and match_name(spec.mapped[role], table.frame.columns)]
        found: dict[str, pl.Series] = {}
        for group in [there, *([role] for role in roles if role not in there)]:
            names = [spec.mapped[role] for role in group]
            found |= self._salvaged(table, names, functools.partial(parse_roles, spec=spec, roles=group)) or {}
        return {
            role: found[role] if role in found else self._empty(spec.mapped[role], _DTYPES.get(role, pl.Float64))
            for role in roles
        }

    def _column(self, name: str) -> pl.Series:
        def read(table: RawTable) -> pl.Series:
            values = table.column(name, "the study")
            if name not in pair_columns(self.study.derived):
                return typed(table, values, strict=name != self.study.data.status)
            check_pairs(table, values := parse_categories(table, values))
            return values

        found = self._salvaged(self.table, [name], read)
        return self._empty(name) if found is None else found

    def columns(self, given: dict[str, pl.Series], needed: list[str], everything: bool) -> pl.DataFrame:
        """The roles' columns and the `needed` ones; with `everything`, the others too, as far as they can be typed."""
        spec, table = self.study.data, self.table
        found = {spec.mapped[role]: values for role, values in given.items() if role != "status"}
        by_key = {fold_name(name): values for name, values in found.items()}
        for name in (name for name in needed if name not in found):
            if name == "age" and spec.birth_date and not spec.age:
                found[name] = cohort_roles(spec, given)["age"]
            elif fold_name(name) in by_key and name not in table.frame.columns:
                found[name] = by_key[fold_name(name)]
            else:
                found[name] = self._empty(name) if self.is_lost(name) else self._column(name)
        taken = {fold_name(name) for name in found}
        # What was assumed of a column that nothing uses is not worth a warning.
        used = {fold_name(name) for text in self.study.experience.by for name in (text, text.rpartition(":")[0])}
        used |= {*map(fold_name, self.study.named_columns())}
        for column in (column for column in table.frame if everything and fold_name(column.name) not in taken):
            found[column.name] = typed(table if fold_name(column.name) in used else table.on_trial(), column, False)
        return pl.DataFrame(found)

    def derived(self, frame: pl.DataFrame) -> pl.DataFrame:
        for name, formula in self.study.derived.items():
            try:
                if self.can_work_out(formula, frame):
                    frame = with_derived(frame, {name: formula})
                    continue
            except InputError as error:
                self.problems.add(
                    InputError(f"under `derived`, {error.problem}", file=self.table.source, fix=error.fix)
                )
            self._lose([name])
            frame = frame.with_columns(self._empty(name))
        return frame

    def can_work_out(self, formula: str, frame: pl.DataFrame) -> bool:
        """Whether the formula's columns have been read. A word that fits no category gets a note, and two an error."""
        expression = parse(formula)
        if any(map(self.is_lost, expression.columns)):
            return False
        texts = [name for name in expression.columns if expression.words and frame.schema.get(name) == pl.String]
        levels = {name: frame[name].drop_nulls().unique().sort().to_list() for name in texts}
        answers = {codes.key_of(word) for word in expression.words} & {"yes", "no"}
        for name, words in levels.items():
            alike = [word for word in words if codes.key_of(word) in answers]
            if len(alike) > len({*map(codes.key_of, alike)}):
                problem = f"'{formula[:200]}' cannot tell {' from '.join(alike)} in '{name}'"
                raise InputError(problem, fix="Rename one of them in the file.")
        known = {codes.key_of(word) for words in levels.values() for word in words}
        for word in expression.words if levels else ():
            meant = {
                codes.key_of(word),
                *filter(None, (codes.meaning_of(word, one) for one in (codes.SEXES, codes.SMOKERS))),
            }
            if not meant & known and codes.key_of(word) not in codes.FLAGS and not re.match(r"\d{4}-", word):
                every = [level for words in levels.values() for level in words[:1000]]
                self.table.note(
                    f"In '{formula[:200]}', '{word}' is no value of {', '.join(levels)}. {suggest(word, every)}"
                )
        return True
