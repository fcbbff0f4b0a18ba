"""Audited cases and their classes' relative mortalities, from files."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np
import polars as pl

from qxflow.data import check_ages, named_as
from qxflow.errors import suggest
from qxflow.files import (
    RawTable,
    Source,
    category_key,
    codes,
    key_of,
    parse_categories,
    parse_ids,
    parse_numbers,
    parse_quantities,
    read_raw,
)
from qxflow.ledger import warn_once
from qxflow.study import VBT, ReadOptions
from qxflow.tables import Basis, load_basis
from qxflow.underwriting import is_no_offer

OFFERED, AUDITED = "offered_class", "audited_class"
_MOST_PLAUSIBLE, _MOST_IN_A_ROW = 30, 10**6
_COUNTS = ("count", "cases", "n", "number", "frequency")


@dataclass(frozen=True)
class AuditedCases:
    """`cases` has `offered_class` and `audited_class`, and may have `cause`, and `weight`: amount × table q.

    `relativities` has each class's relative mortality. `waiting` cases were held out, and have no audited class yet.
    """

    source: str
    cases: pl.DataFrame
    relativities: Mapping[str, float]
    waiting: int = 0
    allowance: float | None = None
    notes: tuple[str, ...] = ()


def read_relativities(source: Source | Mapping[str, float]) -> dict[str, float]:
    """From a file or a frame with `class, relative_mortality`, or from a mapping."""
    if isinstance(source, Mapping) and "relative_mortality" not in source:
        source = pl.DataFrame(
            {"class": list(map(str, source)), "relative_mortality": list(source.values())}, strict=False
        )
    table = read_raw(source, None, ("class", "relative_mortality"))
    names, given = parse_ids(table.column("class")), table.column("relative_mortality")
    percent = given.cast(pl.String).str.contains(r"%\s*$").fill_null(False)
    values = parse_numbers(table, given.cast(pl.String).str.strip_chars("% ") if percent.any() else given)
    values = (values / 100).zip_with(percent, values)
    keys = category_key(names)
    if (unnamed := keys.is_null() | keys.is_duplicated()).any():
        table.refuse(names, unnamed, "each class must be named, and once only", "Correct it.")
    if (odd := ~values.is_between(0, _MOST_PLAUSIBLE, "right").fill_null(False)).any():
        table.refuse(given, odd, "{} is no relative mortality", "Give a plain ratio above 0: 62.5% is 0.625.")
    warn_once(table.notes)
    return dict(zip(names, values, strict=True))


def _classes(table: RawTable, name: str, relativities: Mapping[str, float]) -> pl.Series:
    given = parse_ids(table.column(name, "an audit"))
    spelt = {key_of(one): one for one in relativities}
    classes = category_key(given).replace_strict(spelt, default=None, return_dtype=pl.String)
    if (blank := category_key(given).is_null()).any():
        fix = "Give every case both classes. Leaving out those with no result yet can hide the worst."
        table.refuse(given, blank, "the class is missing", fix)
    if classes.has_nulls():
        fix = f"Add it to the relativities. {suggest(given.filter(classes.is_null())[0], relativities)}"
        table.refuse(given, classes.is_null(), "{} has no relative mortality", fix)
    return classes.alias(name)


def table_q(roles: pl.DataFrame, basis: Basis) -> np.ndarray:
    """The first year's q by age and sex. Smoker status is left to the classes, whose relativities hold it."""
    return basis.rates[basis.lines(roles.select("age", "^sex$").with_columns(smoker=pl.lit("nonsmoker"))), 0]


def _weights(table: RawTable, basis: str | None) -> pl.Series | None:
    """Amount × q, with q from the file's own column, or else from its ages."""
    found = {role: named[0] for role in ("amount", "age", "sex") if (named := named_as(role, table.frame.columns))}
    if "amount" not in found:
        return None
    parts = [parse_quantities(table, table.frame[found["amount"]], is_money=True)]
    if (q := table.find("q")) is not None:
        parts.append(parse_numbers(table, q))
        if (over := (parts[-1] > 1).fill_null(False)).any():
            table.refuse(q, over, "{} is no probability", "Give a plain rate: 2 per 1,000 is 0.002.")
    for values in parts:
        if (odd := ~(values.is_finite() & (values >= 0)).fill_null(False)).any():
            table.refuse(values, odd, "the value is missing or negative", "Correct it.")
    if q is None and "age" in found:
        roles = {"age": parse_quantities(table, table.frame[found["age"]], "years")}
        check_ages(table, roles["age"])
        roles |= {"sex": codes.parse_sex(table, table.frame[found["sex"]])} if "sex" in found else {}
        parts.append(pl.Series(table_q(pl.DataFrame(roles), load_basis(basis or VBT))))
    elif q is None:
        table.note("The file has no `age` or `q`, so slippage by amount is weighted by the amounts alone.")
    return pl.Series("weight", np.prod([one.to_numpy() for one in parts], axis=0))


def _rows_by_count(table: RawTable) -> np.ndarray:
    """Each row's place, as many times as it has cases."""
    given = next((found for found in map(table.find, _COUNTS) if found is not None), None)
    if given is None:
        return np.arange(len(table))
    counts = parse_numbers(table, given)
    if (odd := ~(counts.is_between(0, _MOST_IN_A_ROW) & (counts % 1 == 0)).fill_null(False)).any():
        table.refuse(given, odd, "{} is no number of cases", "Give a whole number, or rename the column.")
    table.note(f"Each row stands for its '{given.name}' of cases, and any amount is that of one case.")
    return np.arange(len(table)).repeat(counts.cast(pl.Int64).to_numpy())


def _about_declines(relativities: Mapping[str, float]) -> list[str]:
    declines = {name: value for name, value in relativities.items() if is_no_offer(name)}
    if not declines:
        return ["No class is named like a decline, so the figures without declines leave nothing out."]
    worst = max((value for name, value in relativities.items() if name not in declines), default=0)
    return [
        f"'{name}' has a lower mortality than a class that is offered." for name in declines if declines[name] < worst
    ]


def file_cases(source: Source, relativities: Mapping[str, float], basis: str | None, sheet: str | None) -> AuditedCases:
    table = read_raw(source, ReadOptions(sheet=sheet), (OFFERED, AUDITED))
    columns = [_classes(table, name, relativities) for name in (OFFERED, AUDITED)]
    columns += [weights] if (weights := _weights(table, basis)) is not None else []
    columns += [parse_categories(table, cause)] if (cause := table.find("cause")) is not None else []
    if (ids := table.find("id")) is not None and (again := ids.count() - ids.drop_nulls().n_unique()):
        table.note(f"{again:,} rows repeat an id. Each counts as a case, so the interval may be too narrow.")
    cases = pl.DataFrame(columns)[_rows_by_count(table)]
    notes = (*table.notes, *_about_declines(relativities))
    return AuditedCases(PurePath(table.source).name, cases, relativities, notes=notes)
