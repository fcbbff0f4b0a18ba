"""An entry confirmed against a column's values, and put into that column's unit."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from qxflow.data import Book
from qxflow.data.codes import FLAGS, category_key, key_of, map_distinct
from qxflow.data.inputs import feature_inputs, sources
from qxflow.dictionary.entries import entries_for, plain_name, shipped, squashed, unit_meant, units_of
from qxflow.errors import InputError, suggest
from qxflow.study.inputs import RANGES, InputSpec, Range

_SAMPLE, _LEAST_PLAUSIBLE, _MOST_ABNORMAL = 50_000, 0.95, 0.9
_CONFIRMING = ("conversions", "answers")
_OF_VALUES = {*RANGES, "unit", "answers", "worse", "starter"}


class _MisfitError(Exception):
    """Why a column's values are not what its entry describes."""


@dataclass(frozen=True)
class Description:
    """`known` has an entry for each column that the dictionary or the study describes, in the column's own unit."""

    known: dict[str, InputSpec]
    warnings: tuple[str, ...]


def as_numbers(entry: InputSpec, values: pl.Series) -> np.ndarray:
    """A described column on its entry's scale, with NaN for a gap or an answer that it does not list."""
    if values.dtype == pl.String:
        values = map_distinct(values, lambda word: (entry.answers or {}).get(key_of(word) or ""), pl.Float64)
    return (values if values.dtype == pl.Float64 else values.cast(pl.Float64)).to_numpy()


def _converted(entry: InputSpec, unit: str) -> dict[str, Any]:
    times, plus = units_of(entry)[unit]

    def moved(ends: Range) -> list[float | None]:
        return [end if end is None or times == 1 else float(f"{end * times + plus:.3g}") for end in ends]

    ranges = {key: moved(ends) for key in RANGES if (ends := getattr(entry, key))}
    starter = [rule.model_dump() | {"outside": moved(rule.outside)} for rule in entry.starter or ()]
    return entry.model_dump(exclude={"conversions"}) | ranges | {"unit": unit or None, "starter": starter or None}


def _in_its_unit(entry: InputSpec, numbers: np.ndarray, named: str | None) -> dict[str, Any]:
    """The entry in the one unit that the values fit."""
    median, units = float(np.median(numbers)), [named] if named else list(units_of(entry))
    fits, usual = [], []
    for unit in units:
        found = InputSpec.model_validate(keys := _converted(entry, unit))
        (low, high), (least, most) = found.ends("typical"), found.ends("plausible")
        usual.append(f"{low:g} to {high:g} {unit}".strip())
        if low <= median <= high:
            fits.append((keys, float(((numbers < least) | (numbers > most)).mean()), f"{least:g} to {most:g} {unit}"))
    if len(fits) != 1:
        raise _MisfitError(f"its median is {median:.4g}, where {' or '.join(usual)} is usual")
    keys, implausible, plausible = fits[0]
    if implausible > 1 - _LEAST_PLAUSIBLE:
        raise _MisfitError(f"{implausible:.0%} of its values are outside {plausible.strip()}")
    return keys


def _answers_in(entry: InputSpec, words: pl.Series) -> dict[str, float]:
    """The number of each of the column's own answers."""
    listed = {squashed(key_of(word) or ""): number for word, number in (entry.answers or {}).items()}
    found = {}
    for key in category_key(words.unique()).drop_nulls().unique().sort():
        spelt = squashed(key) if squashed(key) in listed else {True: "yes", False: "no", None: ""}[FLAGS.get(key)]
        if spelt not in listed:
            expected = f"is none of {', '.join(entry.answers)}" if entry.answers else "is no number"
            raise _MisfitError(f"its value '{key[:40]}' {expected}")
        found[key] = listed[spelt]
    return found


def _confirmed(entry: InputSpec, values: pl.Series, named: str | None) -> dict[str, Any]:
    keys = entry.model_dump()
    if not (entry.answers or entry.typical):  # a label, which any values fit
        return keys
    if values.dtype.is_temporal() or values.dtype.is_nested() or values.is_empty():
        raise _MisfitError("it holds no measurements")
    if values.dtype == pl.String:
        keys["answers"] = _answers_in(entry, values)
    numbers = as_numbers(InputSpec.model_validate(keys), values)
    if not entry.answers:
        return _in_its_unit(entry, numbers, named)
    if values.dtype != pl.String and not ("yes" in entry.answers and np.isin(numbers, (0, 1)).all()):
        raise _MisfitError(f"it holds codes, and not the answers {', '.join(entry.answers)}")
    if entry.typical is None and (numbers > entry.ends("normal")[1]).mean() > _MOST_ABNORMAL:
        raise _MisfitError("nearly every life has it")
    return keys


def _with_own(name: str, keys: dict[str, Any], stated: InputSpec, values: pl.Series) -> dict[str, Any]:
    """The study's own keys laid over the shipped ones. They are in the column's unit already."""
    keys = keys | stated.model_dump(exclude={"answers"} if "answers" in keys else None)
    entry, fix = InputSpec.model_validate(keys), f"Correct `inputs.{name}` in the study."
    if not (entry.worse_sides or any(getattr(entry, key) for key in RANGES[1:]) or entry.worse not in (None, "free")):
        return keys
    if values.dtype == pl.String and entry.answers is stated.answers is None:
        raise InputError("holds words, so its ranges need `answers`", column=name, fix=fix)
    if values.dtype.is_temporal():
        raise InputError("holds dates, which can have no ranges", column=name, fix=fix)
    if values.dtype == pl.String:
        try:
            keys["answers"] = _answers_in(entry, values)
        except _MisfitError as error:
            raise InputError(f"does not fit its `answers`: {error}", column=name, fix=fix) from None
    if entry.worse in (None, "free") or entry.normal:
        return keys
    if entry.worse == "both" or values.dtype == pl.String or not values.cast(pl.Float64).is_in([0.0, 1.0]).all():
        raise InputError(f"has `worse: {entry.worse}` and no `normal` range to be worse than", column=name, fix=fix)
    return keys | {"normal": [float(entry.worse == "lower")] * 2}


def describe_column(name: str, values: pl.Series, own: Mapping[str, InputSpec]) -> tuple[InputSpec | None, str | None]:
    """A column's entry in its own unit, if it has one, and a warning if the shipped one does not fit its values."""
    entry, stated, named = entries_for(name, own)
    values, keys, warning = values.drop_nulls(), dict[str, Any](), None
    values = values if values.dtype == pl.String else values.gather_every(len(values) // _SAMPLE + 1)
    if entry:
        if stated:  # what the study says of the values is used to confirm them
            entry = entry.model_copy(update={key: getattr(stated, key) or getattr(entry, key) for key in _CONFIRMING})
            named = (stated.unit and unit_meant(stated.unit, entry)) or named
        try:
            keys = _converted(entry, named or entry.unit or "") if _vouched(stated, named, values) else {}
            keys = keys or _confirmed(entry, values, named)
        except _MisfitError as error:
            warning = (
                f"'{name}' is named like {entry.label}, but {error}. So nothing from the input dictionary applies to "
                "it. Give its `unit`, or its own ranges, under `inputs` in the study."
            )
    if stated:
        keys = _with_own(name, keys, stated, values)
        warning = None if _OF_VALUES & set(stated.model_dump()) - {"unit"} else warning
    return InputSpec.model_validate({"label": plain_name(name), **_stated(keys)}) if keys else None, warning


def _vouched(stated: InputSpec | None, named: str | None, values: pl.Series) -> bool:
    """Whether the study states a unit that the dictionary knows, which then needs no confirming."""
    return bool(stated and stated.unit and named and values.dtype.is_numeric())


def _stated(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}


def describe_inputs(book: Book, names: Iterable[str] | None = None) -> Description:
    """Of these columns: by default the inputs beyond age, sex and smoker status, and those that they come from."""
    study = book.study
    if names is None:
        inputs = list(feature_inputs(study).values())
        names = [*inputs, *sources(inputs, study.derived)] if study.input_dictionary else []
        _check_keys(study.inputs, book)
    names = [name for name in dict.fromkeys(names) if name not in study.data.mapped.values()]
    found = {name: describe_column(name, book.columns[name], study.inputs) for name in names}
    return Description(
        {name: entry for name, (entry, _) in found.items() if entry},
        tuple(warning for _, warning in found.values() if warning),
    )


def _check_keys(own: Mapping[str, InputSpec], book: Book) -> None:
    used = [entries_for(name, own)[1] for name in book.columns.columns]
    for key, entry in own.items():
        if key not in shipped() and not any(entry is one for one in used):
            fix = suggest(key, [*book.columns.columns, *shipped()])
            raise InputError(f"`inputs` names '{key}', which is no column", file=book.source, fix=fix)
