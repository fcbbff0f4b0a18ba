"""Whether a column's values are what a shipped entry describes, and in which unit."""

from typing import Any

import numpy as np
import polars as pl

from qxflow.dictionary.entries import squashed, units_of
from qxflow.files import FLAGS, category_key, key_of, map_distinct
from qxflow.study import RANGES, InputSpec, Range

_MOST_STRAY, _MOST_ABNORMAL = 0.05, 0.9
CODES_FIX = "List it under `data.categorical`, and give each code's number under its `answers` in `inputs`."


class MisfitError(Exception):
    def __init__(self, why: str, fix: str) -> None:
        super().__init__(why)
        self.fix = fix


def as_numbers(entry: InputSpec, values: pl.Series) -> np.ndarray:
    """A described column on its entry's scale, with NaN for a gap or an answer that it does not list."""
    if isinstance(kind := values.dtype, pl.Float64):
        return values.to_numpy()
    if isinstance(kind, pl.String):
        values = map_distinct(values, lambda word: (entry.answers or {}).get(key_of(word) or ""), pl.Float64)
    return values.cast(pl.Float64).to_numpy()


def converted(entry: InputSpec, unit: str) -> dict[str, Any]:
    """The entry's keys in another of its units."""
    times, plus = units_of(entry)[unit]

    def moved(ends: Range) -> list[float | None]:
        return [end if end is None or times == 1 else float(f"{end * times + plus:.3g}") for end in ends]

    ranges = {key: moved(ends) for key in RANGES if (ends := getattr(entry, key))}
    starter = [rule.model_dump() | {"outside": moved(rule.outside)} for rule in entry.starter or ()]
    return entry.model_dump(exclude={"conversions"}) | ranges | {"unit": unit or None, "starter": starter or None}


def _in_its_unit(entry: InputSpec, numbers: np.ndarray, named: str | None) -> dict[str, Any]:
    median = float(np.median(numbers))
    options = [InputSpec.model_validate(converted(entry, unit)) for unit in ([named] if named else units_of(entry))]
    fits = [one for one in options if one.ends("typical")[0] <= median <= one.ends("typical")[1]]
    if len(fits) != 1:
        usual = " or ".join(f"{one.ends('typical')[0]:g} to {one.amount(one.ends('typical')[1])}" for one in options)
        fix = "Under `inputs`, give its `unit` if it is one of those, or else its own `label` and ranges."
        raise MisfitError(f"its median is {median:.4g}, where {usual} is usual", fix)
    least, most = fits[0].ends("plausible")
    if (stray := ((numbers < least) | (numbers > most)).mean()) > _MOST_STRAY:
        why = f"{stray:.0%} of its values are outside {least:g} to {fits[0].amount(most)}"
        raise MisfitError(why, "Put them all in one unit, and any code for a gap under `data.missing_values`.")
    return fits[0].model_dump()


def answers_in(entry: InputSpec, words: pl.Series) -> dict[str, float]:
    """The number of each of the column's own answers. A few lives may have given ones that are not listed."""
    listed = {squashed(key_of(word) or ""): number for word, number in (entry.answers or {}).items()}
    counts = words.alias("word").value_counts()
    counts = counts.group_by(key=category_key(counts["word"])).agg(pl.sum("count")).drop_nulls().sort("key")
    spellings = {True: "yes", False: "no", None: ""}
    numbers = {key: listed.get(squashed(key), listed.get(spellings[FLAGS.get(key)])) for key in counts["key"]}
    stray = counts.filter(pl.Series([number is None for number in numbers.values()], dtype=pl.Boolean))
    if stray["count"].sum() > _MOST_STRAY * len(words):
        expected = f"is none of {', '.join(entry.answers)}" if entry.answers else "is no number"
        commonest = stray.sort("count", maintain_order=True)["key"][-1]
        raise MisfitError(
            f"its value '{commonest[:40]}' {expected}", "Give each word's number under its `answers` in `inputs`."
        )
    return {key: number for key, number in numbers.items() if number is not None}


def confirmed(entry: InputSpec, values: pl.Series, named: str | None) -> dict[str, Any]:
    """The entry's keys for these `values`, which have no gaps, or `MisfitError`. `named` is their stated unit."""
    keys, other = entry.model_dump(), "If it is something else, give it its own `label` under `inputs`."
    if not (entry.answers or entry.typical):  # there is nothing to hold the values against
        return keys
    if values.dtype.is_temporal() or values.dtype.is_nested() or values.is_empty():
        raise MisfitError("it holds no measurements", other)
    if values.dtype == pl.String:
        keys["answers"] = answers_in(entry, values)
    numbers = as_numbers(InputSpec.model_validate(keys), values)
    if not entry.answers:
        return _in_its_unit(entry, numbers[~np.isnan(numbers)], named)
    if values.dtype != pl.String and not np.isin(numbers, (0, 1)).all():
        raise MisfitError(f"it holds codes, and not the answers {', '.join(entry.answers)}", CODES_FIX)
    if (numbers > entry.ends("normal")[1]).mean() > _MOST_ABNORMAL:
        raise MisfitError("nearly every life has it", other)
    return keys
