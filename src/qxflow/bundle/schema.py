"""The columns that a bundle reads from an application, and what it has seen in each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import polars as pl

from qxflow.data import MAX_AGE, Book, feature_inputs, pair_columns, sources
from qxflow.dictionary import plain_name
from qxflow.files import level_key
from qxflow.formulas import parse
from qxflow.study import InputSpec, Rule

Kind = Literal["number", "flag", "category", "text", "date", "sex", "smoker"]

OPEN_LIMITS = "(open limits)"
"""The column, if applicants have it, that lists each one's values that are limits and could hide worse."""

_MOST_LEVELS, _AGE_MARGIN = 100, 5.0


@dataclass(frozen=True)
class Field:
    """`is_input` says whether it bears on the model, or only on rules. A value outside `possible` is an error.

    One outside `familiar` is far from the training data, and one outside `levels` was never seen. Outside `told`, and
    at `untold` values, training had too few deaths. The dictionary has no number for `unlisted` levels. A gap in a
    `usual` field is tried with its `answers`, and with none is always asked for. The rest are for showing it:
    `abnormal` lists a category's worse levels. In an accelerated programme, `evidence` is the piece that gives it.
    """

    name: str
    kind: Kind
    required: bool = False
    is_input: bool = True
    levels: Sequence[str] = ()
    possible: Sequence[float | None] = (None, None)
    familiar: Sequence[float | None] = (None, None)
    example: float | str | None = None
    told: Sequence[float | None] = (None, None)
    untold: Sequence[float | str] = ()
    unlisted: Sequence[str] = ()
    usual: bool = False
    answers: Sequence[float | str] = ()
    label: str = ""
    group: str | None = None
    unit: str | None = None
    normal: Sequence[float | None] = (None, None)
    abnormal: Sequence[str] = ()
    evidence: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "label", self.label or plain_name(self.name))

    def __hash__(self) -> int:
        return hash(self.name)


def _number_field(name: str, values: np.ndarray, is_age: bool, required: bool, is_input: bool) -> Field:
    if not len(values):
        return Field(name, "number", required, is_input)
    low, median, high = (float(value) for value in np.quantile(values, [0, 0.5, 1], method="lower"))
    if is_age:
        return Field(name, "number", required, True, (), (0, MAX_AGE), (low - _AGE_MARGIN, high + _AGE_MARGIN), median)
    if ((values == 0) | (values == 1)).all():
        return Field(name, "flag", required, is_input, possible=(0, 1), example=median)
    # A value can be far below the data and still be close to it, on a scale that stops at 0.
    margin = (high - low) / 2
    familiar = max(low - margin, low / 2 if low > 0 else -np.inf), high + margin
    return Field(name, "number", required, is_input, (), (0 if low >= 0 else None, None), familiar, median)


def _field(column: pl.Series, role: str | None, required: bool, is_input: bool, free_text: bool) -> Field:
    name = column.name
    if role in ("sex", "smoker"):
        levels = ("female", "male") if role == "sex" else ("nonsmoker", "smoker")
        return Field(name, "sex" if role == "sex" else "smoker", required, is_input, levels, example=levels[0])
    if column.dtype.is_temporal():
        return Field(name, "date", required, is_input, example=str(column.drop_nulls().cast(pl.Date).min()))
    if column.dtype != pl.String:
        return _number_field(name, column.drop_nulls().cast(pl.Float64).to_numpy(), role == "age", required, is_input)
    counts = level_key(column).drop_nulls().alias("key").value_counts().sort("count", "key", descending=[True, False])
    if free_text or len(counts) > _MOST_LEVELS:
        return Field(name, "text", required, is_input)
    return Field(
        name, "category", required, is_input, sorted(counts["key"]), example=counts["key"][0] if len(counts) else None
    )


def _shown(field: Field, entry: InputSpec | None) -> Field:
    if entry is None:
        return field
    low, high = entry.ends("normal")
    worse = [
        word for word, number in (entry.answers or {}).items() if word in field.levels and not low <= number <= high
    ]
    normal = entry.normal if entry.normal and field.kind != "category" else (None, None)
    unlisted = [level for level in field.levels if entry.answers and level not in entry.answers]
    shown = replace(field, label=entry.label or "", group=entry.group, unit=entry.unit, normal=normal, abnormal=worse)
    return replace(shown, unlisted=unlisted)


def describe_fields(book: Book, rules: Sequence[Rule], known: Mapping[str, InputSpec]) -> list[Field]:
    """Age, sex and smoker status first, then the other inputs, then what only the rules read."""
    study, data = book.study, book.study.data
    cohort = {book.labels["age"]: "age"} | {
        data.mapped[role]: role for role in ("sex", "smoker") if role in data.mapped
    }
    inputs = list(feature_inputs(study).values())
    required, modelled = sources(cohort, study.derived), sources(inputs, study.derived)
    ruled = sources([name for rule in rules for name in parse(rule.when).columns], study.derived)
    in_searches = {name for text in study.derived.values() if "contains" in text for name in parse(text).columns}
    searched = (in_searches - {*inputs}) | pair_columns(study.derived)
    fields = [
        _field(book.columns[name], cohort.get(name), name in required, name in required + modelled, name in searched)
        for name in dict.fromkeys([*required, *modelled, *ruled])
    ]
    year = data.issue_year or data.issue_date
    if study.trend_adjust and year and year not in [field.name for field in fields]:
        fields.append(Field(year, "number" if data.issue_year else "date", is_input=False))
    fields = [_shown(field, known.get(field.name)) for field in fields]
    return [replace(field, unit=book.units.get(field.name, field.unit)) for field in fields]
