"""Tables that have rates for each risk class, beside those for all classes together."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from qxflow.errors import InputError, suggest
from qxflow.files import SHEET, RawTable, key_of, map_distinct
from qxflow.study import TableOptions
from qxflow.tables.columns import column_like, keys_of
from qxflow.tables.document import Document

ALL_CLASSES = "All classes"
GROUP = ("sex", "smoker", "class")
_DESCRIBED = r"(?s)(Select|Ultimate); sex: (\w+); smoker: (\w+); class: (.*)"


def class_key(name: str) -> str | None:
    """A spreadsheet's formulas are written with an apostrophe before them."""
    return key_of(name.removeprefix("'"))


def described(part: str, group: Sequence[str | None]) -> str:
    return "; ".join([part, *(f"{key}: {value or 'any'}" for key, value in zip(GROUP, group, strict=True))])


def rows_of(document: Document, source: str, options: TableOptions) -> RawTable | None:
    """The rates of a document whose parts are `described`; None for any other."""
    frames = []
    for part in document.parts:
        if not (found := re.fullmatch(_DESCRIBED, part.description)):
            return None
        year = pl.Series(part.second, nan_to_null=True)
        rates = pl.DataFrame(
            {"attained_age": part.first + year.fill_null(1) - 1, "policy_year": year, "q": part.values}
        )
        sex, smoker = (None if word == "any" else word for word in found.groups()[1:3])
        labels = zip(GROUP, (sex, smoker, found[4]), strict=True)
        frames.append(rates.with_columns(pl.lit(value, pl.String).alias(key) for key, value in labels))
    frame = pl.concat(frames) if frames else None
    return None if frame is None else RawTable(frame, np.arange(1, len(frame) + 1), source, options)


def _names_its_groups(table: RawTable) -> bool:
    """Whether each of several sheets is told from the others by its own columns of sex and smoker status."""
    columns = [name for name in GROUP if name in table.frame.columns]
    if not columns or SHEET not in table.frame.columns or table.frame[columns[-1]].has_nulls():
        return False
    return table.frame.select(columns).n_unique() == table.frame[SHEET].n_unique()


def split_classes(table: RawTable) -> tuple[RawTable, dict[str, RawTable]]:
    """The rates for all lives, or the class that `part` chooses; and with no such choice, those of each class."""
    if (names := column_like(table, "(risk_)?class")) is None:
        return table, {}
    keys, options = map_distinct(names, class_key, pl.String), keys_of(table)
    if (whole := key_of(ALL_CLASSES)) not in keys.drop_nulls() and (
        keys.n_unique() > 1 or not _names_its_groups(table)
    ):
        return table, {}
    plain = replace(table, frame=table.frame.drop(names.name, SHEET, strict=False), options=options.changed(part=None))
    parts = {
        key: plain.filter(keys.eq_missing(key).to_numpy()) for key in keys.drop_nulls().unique(maintain_order=True)
    }
    if not options.part:
        return parts.pop(whole if whole in parts else keys[0]), parts
    if class_key(options.part) not in parts:
        fix = suggest(options.part, names.drop_nulls().unique().cast(pl.String))
        raise InputError(f"has no class '{options.part}'", file=table.source, fix=fix)
    return parts[class_key(options.part)], {}
