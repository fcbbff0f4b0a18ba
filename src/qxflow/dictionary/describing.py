"""Each column's entry: the shipped one where the values confirm it, with the study's own keys laid over it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from qxflow.data import Book, feature_inputs, sources
from qxflow.dictionary.confirming import CODES_FIX, MisfitError, answers_in, as_numbers, confirmed, converted
from qxflow.dictionary.entries import (
    entries_for,
    keys_among_words,
    plain_name,
    shipped,
    shipped_key,
    unit_meant,
    units_of,
)
from qxflow.errors import InputError, suggest
from qxflow.files import category_key
from qxflow.study import RANGES, TIERS, InputSpec

_SAMPLE, _MOST_LIMITED = 50_000, 0.5


@dataclass(frozen=True)
class Description:
    """`known` has an entry for each column that the dictionary or the study describes, in the column's own unit."""

    known: dict[str, InputSpec]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Scale:
    """A column's values are those of the shipped entry `key`, `times` and `plus`; or words with these `answers`."""

    key: str
    times: float = 1.0
    plus: float = 0.0
    answers: Mapping[str, float] | None = None


def _with_scales(entry: InputSpec, stated: InputSpec) -> InputSpec:
    keys = ("conversions", "answers")
    return entry.model_copy(update={key: getattr(stated, key) or getattr(entry, key) for key in keys})


def _from_shipped(entry: InputSpec, stated: InputSpec, values: pl.Series, named: str | None) -> dict[str, Any]:
    entry = _with_scales(entry, stated)
    if stated.unit and values.dtype.is_numeric() and not entry.answers and (unit := unit_meant(stated.unit, entry)):
        return converted(entry, unit)  # the study's word for the unit needs no confirming
    return confirmed(entry, values, named)


def scale_of(name: str, values: pl.Series, own: Mapping[str, InputSpec]) -> Scale | None:
    """How a column with no gaps stands to a shipped entry, if its name and its values show it to be one."""
    (entry, stated, named), found = entries_for(name, own), shipped_key(name, own)
    if not (entry and found and (entry.answers or entry.typical)):
        return None
    try:
        keys = _from_shipped(entry, stated := stated or InputSpec(), values, named)
    except MisfitError:
        return None
    return Scale(found[0], *units_of(_with_scales(entry, stated))[keys.get("unit") or ""], keys.get("answers"))


def _with_own(name: str, keys: dict[str, Any], stated: InputSpec, values: pl.Series) -> dict[str, Any]:
    """The study's own ranges are in the column's unit already."""
    keys = keys | stated.model_dump(exclude={"answers"} if "answers" in keys else None)
    is_text = values.dtype == pl.String
    entry, fix = InputSpec.model_validate(keys), f"Correct `inputs.{name}` in the study."
    if stated.answers and not is_text and stated.answers != {"no": 0, "yes": 1}:
        raise InputError("has `answers`, but is read as numbers or as yes and no", column=name, fix=CODES_FIX)
    if entry.worse in (None, "free") and not any(getattr(entry, key) for key in RANGES):
        return keys
    if values.dtype.is_temporal():
        raise InputError("holds dates, which can have no ranges", column=name, fix=fix)
    if is_text and not entry.answers:
        raise InputError("holds words, so its ranges need `answers`", column=name, fix=fix)
    try:
        keys |= {"answers": answers_in(entry, values)} if is_text else {}
    except MisfitError as error:
        raise InputError(f"does not fit its `answers`: {error}", column=name, fix=fix) from None
    if entry.worse in (None, "free") or entry.normal:
        return keys
    if entry.worse == "both" or is_text or not values.cast(pl.Float64).is_in([0.0, 1.0]).all():
        raise InputError(f"has `worse: {entry.worse}` and no `normal` range to be worse than", column=name, fix=fix)
    return keys | {"normal": [float(entry.worse == "lower")] * 2}


def describe_column(
    name: str, values: pl.Series, own: Mapping[str, InputSpec], typed_in: str | None = None
) -> tuple[InputSpec | None, str | None]:
    """A column's entry in its own unit, if it has one, and a warning if the shipped one does not fit its values."""
    entry, stated, named = entries_for(name, own)
    named = named or (unit_meant(typed_in, entry) if typed_in and entry else None)
    values, keys, warning = values.drop_nulls(), dict[str, Any](), None
    values = values if values.dtype == pl.String else values.gather_every(len(values) // _SAMPLE + 1)
    try:
        keys = _from_shipped(entry, stated or InputSpec(), values, named) if entry else {}
    except MisfitError as error:
        if entry and not (stated and stated.label):  # a label of its own says that it is something else
            warning = (
                f"'{name}' is named like {entry.label}, but {error}. So none of the input dictionary's ranges and "
                f"limits apply to it. {error.fix}"
            )
    keys = _with_own(name, keys, stated, values) if stated else keys
    given = {key: value for key, value in keys.items() if value is not None}
    return InputSpec.model_validate({"label": plain_name(name), **given}) if keys else None, warning


def unlisted_answers(entry: InputSpec, values: pl.Series) -> list[str]:
    """A described column's words that its entry has no number for."""
    if values.dtype != pl.String or not entry.answers:
        return []
    return sorted(set(category_key(values.unique()).drop_nulls()) - set(entry.answers))


def _doubts(name: str, entry: InputSpec, values: pl.Series) -> Iterator[str]:
    if words := unlisted_answers(entry, values):
        listed = ", ".join(f"'{word[:40]}'" for word in words[:5])
        yield f"In '{name}' the input dictionary has no number for {listed}, so those are referred. See its `answers`."
    if not (ends := {tier: entry.ends(tier) for tier in TIERS if np.isfinite(entry.ends(tier)).any()}):
        return
    numbers = as_numbers(entry, values)
    for tier, (low, high) in ends.items():
        if (share := np.count_nonzero((numbers < low) | (numbers >= high)) / max(values.count(), 1)) > _MOST_LIMITED:
            unit = f", in {entry.unit}" if entry.unit else ""
            yield f"{share:.0%} of the values of '{name}' are outside its `{tier}` range{unit}. See `inputs`."


def _resemblance(name: str, values: pl.Series) -> Iterator[str]:
    """A column with no entry that has one's name among its words, and values that would fit it."""
    keys = keys_among_words(name)
    if len(keys) == 1 and (entry := describe_column(keys[0], values, {})[0]) and entry.worse_sides:
        yield (
            f"'{name}' is not in the input dictionary, so a worse value of it can improve an offer. If it is "
            f"{entry.label}, add `{keys[0]}: {{aliases: [{name}]}}` under `inputs`; if not, give it a `label`."
        )


def describe_inputs(book: Book, names: Iterable[str] | None = None) -> Description:
    """Of these columns: by default the inputs beyond age, sex and smoker status, and those that they come from."""
    study, known, warnings = book.study, {}, []
    if names is None:
        inputs = list(feature_inputs(study).values())
        names = [*inputs, *sources(inputs, study.derived)] if study.input_dictionary else []
        _check_keys(study.inputs, book)
    for name in (name for name in dict.fromkeys(names) if name not in study.data.mapped.values()):
        entry, warning = describe_column(name, values := book.columns[name], study.inputs, book.units.get(name))
        warnings += [warning] if warning else []
        if entry:
            known[name] = entry
            warnings += _doubts(name, entry, values)
        elif not warning and name not in study.derived:
            warnings += _resemblance(name, values)
    return Description(known, tuple(warnings))


def _check_keys(own: Mapping[str, InputSpec], book: Book) -> None:
    used = [entries_for(name, own)[1] for name in book.columns.columns]
    for key, entry in own.items():
        if key not in shipped() and not any(entry is one for one in used):
            fix = suggest(key, [*book.columns.columns, *shipped()])
            raise InputError(f"`inputs` names '{key}', which is no column", file=book.source, fix=fix)
