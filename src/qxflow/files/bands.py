"""Ages that are given in bands, such as 40-44, [40,45) or 85+."""

import re
from collections.abc import Collection

import polars as pl

from qxflow.files.codes import map_distinct
from qxflow.files.measurements import parse_quantities
from qxflow.files.raw import RawTable

_YEARS = r"(?:\s*(?:y|yrs?|years?))?"
_CLOSED = re.compile(rf"(?i)([\[(])?\s*(\d{{1,3}})\s*(?:-|–|to|,(?=.*[\])]))\s*(\d{{1,3}})\s*([\])])?{_YEARS}")
_UPPER = re.compile(
    rf"(?i)(?:>=|≥|(>|over))\s*(\d{{1,3}}){_YEARS}|"
    rf"(\d{{1,3}}){_YEARS}\s*(?:\+|(?:and|or|&) (?:over|older|above)){_YEARS}"
)
_LOWER = re.compile(rf"(?i)(?:(<=|≤)|<|under)\s*(\d{{1,3}}){_YEARS}")


def band_middles(words: Collection[str]) -> dict[str, float]:
    """The mean whole age of each word that is a band. An open band is as wide as the closed one nearest to it."""
    closed = {word: found for word in words if (found := _CLOSED.fullmatch(word.strip()))}
    starts = {int(found[2]) for found in closed.values()}
    # In 40-45 beside 45-50, the last whole age is 44.
    shared = any(int(found[3]) in starts - {int(found[2])} for found in closed.values())
    ends = {
        word: (int(found[2]) + (found[1] == "("), int(found[3]) - (found[4] == ")" or (shared and not found[4])))
        for word, found in closed.items()
        if int(found[2]) <= int(found[3])
    }
    widths = [high - low for low, high in sorted(ends.values())] or [0]
    for word in words:
        if found := _UPPER.fullmatch(word.strip()):
            low = int(found[2] or found[3]) + bool(found[1])
            ends[word] = low, low + widths[-1]
        elif found := _LOWER.fullmatch(word.strip()):
            high = int(found[2]) - (not found[1])
            ends[word] = max(high - widths[0], 0), high
    return {word: (low + high) / 2 for word, (low, high) in ends.items()}


def parse_ages(table: RawTable, values: pl.Series, in_bands: bool) -> pl.Series:
    """Ages in years. Bands are an error, unless the study says that they are `in_bands`."""
    if values.dtype == pl.String and (worded := values.filter(values.str.contains(r"[^\d.,\s]")).unique()).len():
        middles = band_middles(worded.to_list())
        banded = values.is_in(list(middles)).fill_null(False)
        if banded.any() and not in_bands:
            fix = "Give exact ages if there are any. To take each band's middle instead, set `data.age_bands` to true."
            table.refuse(values, banded, "{} is a band of ages", fix)
        if banded.any():
            taken = ", ".join(
                f"{word} as {age:g}" for word, age in sorted(middles.items(), key=lambda pair: pair[1])[-3:]
            )
            table.note(
                f"The bands of '{values.name}' were taken at their middles ({taken}), so A/E and rates are rough."
            )
            exact = parse_quantities(table, values.set(banded, None), "years")
            return map_distinct(values, middles.get, pl.Float64).fill_null(exact)
    return parse_quantities(table, values, "years")
