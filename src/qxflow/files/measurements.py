"""Measurements as they are typed: `82 kg`, `5'10"`, `<0.5`, `5.3%`, `118K` and `120/80`."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from qxflow.files.numbers import NOT_A_NUMBER_FIX, has_currency, try_numbers
from qxflow.files.raw import RawTable, snake_name

PAIR = r"(?i)^\s*(\d+(?:\.\d+)?)\s*(?:/|over)\s*(\d+(?:\.\d+)?)\s*(?:mm\s?hg)?\s*$"

UNITS_A_YEAR = {"days": 365.25, "weeks": 365.25 / 7, "months": 12.0, "quarters": 4.0, "years": 1.0}

# Each unit's spellings, what it measures, and its size.
_UNITS = {
    "kg": (r"kgs?|kilos?|kilograms?", "mass", 1.0),
    "g": (r"g|grams?", "mass", 0.001),
    "lb": (r"lbs?|pounds?", "mass", 0.45359237),
    "st": (r"st|stones?", "mass", 6.35029318),
    "cm": (r"cms?", "length", 1.0),
    "mm": (r"mm", "length", 0.1),
    "m": (r"m|met(?:re|er)s?", "length", 100.0),
    "inches": (r"in|ins|inch(?:es)?|\"|''|”|″", "length", 2.54),
    "years": (r"y|yrs?|years?|y/?o|years? old", "time", 1.0),
    "quarters": (r"quarters?|qtrs?", "time", 1 / UNITS_A_YEAR["quarters"]),
    "months": (r"mos?|mths?|months?", "time", 1 / UNITS_A_YEAR["months"]),
    "weeks": (r"wks?|weeks?", "time", 1 / UNITS_A_YEAR["weeks"]),
    "days": (r"days?", "time", 1 / UNITS_A_YEAR["days"]),
    "%": (r"%|pct|per ?cent", "share", 1.0),
}
_MONEY = r"income|salary|worth|face|amount|sum_|assured|premium|cover|benefit|claim|asset|debt|(^|_)t?sa(_|$)"
_SCALES = {"k": 1e3, "mn": 1e6, "mio": 1e6, "million": 1e6, "bn": 1e9}
_OF_A_LAB = r"(?:[x×*] ?10[\^e*]?[\d⁰-⁹³]+ ?|[a-zµμ]*)/[a-zµμ][\w./²^ ]*|mm ?hg|bpm|fl|pg|pack[ -]?years?"
_SIMPLE = re.compile(r"([<>≤≥]=?)?\s*([^\w<>]{0,3}\d(?:[\d.,'’ ]*\d)?)\s*(\D.*?)?\.?")
_PART = r"(\d{1,2}(?:[.,]\d+)?)"
_FEET = re.compile(rf"(?i)(\d)\s*(?:['’′]|ft\.?|feet|foot)[\s-]*(?:{_PART}\s*(?:{_UNITS['inches'][0]})?\.?)?")
_STONES = re.compile(rf"(?i)(\d\d?)\s*(?:st|stones?)\s*(?:{_PART}\s*(?:lbs?)?)?")


@dataclass(frozen=True)
class Measurements:
    """Each value's number, with its `unit` and its `bound`, '<' or '>', if it has them. `stray` values are none."""

    text: pl.Series
    numbers: pl.Series
    unit: pl.Series
    bound: pl.Series
    scaled: pl.Series
    stray: pl.Series

    @property
    def units(self) -> list[str]:
        """The commonest first."""
        counts = self.unit.drop_nulls().alias("unit").value_counts()
        return counts.sort("count", "unit", descending=[True, False])["unit"].to_list()


def unit_called(word: str) -> str | None:
    word = word.strip().casefold()
    known = next((unit for unit, (spelt, _, _) in _UNITS.items() if re.fullmatch(spelt, word)), None)
    return known or (
        word.replace(" ", "").replace("μ", "u").replace("²", "2") if re.fullmatch(_OF_A_LAB, word) else None
    )


def unit_in_name(name: str) -> str | None:
    """As in `height_cm` or `Weight (lbs)`."""
    words = snake_name(name).split("_")
    return unit if len(words) > 1 and len(words[-1]) > 1 and (unit := unit_called(words[-1])) in _UNITS else None


def with_feet_marked(text: pl.Series) -> pl.Series:
    """In a column of heights, 5-10 is five feet ten."""
    if text.dtype != pl.String or not re.search(r"(^|_)(height|ht)(?!.*(band|group|range|cat))", snake_name(text.name)):
        return text
    return text.str.replace(r"^\s*([3-7])\s*-\s*(\d|1[01])\s*$", "${1}'${2}")


def _split(word: str, is_money: bool) -> tuple[str, float, float, str | None, str | None] | None:
    """The number's own text, what to multiply it by and to add to it, the unit and the bound."""
    if (found := _FEET.fullmatch(word)) and float((found[2] or "0").replace(",", ".")) < 12:
        return found[2] or "0", 1.0, 12.0 * int(found[1]), "inches", None
    if (found := _STONES.fullmatch(word)) and (found[2] or word.islower()) and int(found[1]) >= 4:
        return found[2] or "0", 1.0, 14.0 * int(found[1]), "lb", None
    if not (found := _SIMPLE.fullmatch(word)):
        return None
    bound, suffix = found[1] and ("<" if found[1][0] in "<≤" else ">"), found[3] or ""
    if suffix == "+" and not bound:
        return found[2], 1.0, 0.0, None, ">"
    if scale := 1e6 if is_money and suffix.lower() in ("m", "mm") else _SCALES.get(suffix.lower()):
        return found[2], scale, 0.0, None, bound
    unit = None if suffix in ("M", "St") else unit_called(suffix)  # as likely to be codes
    return (found[2], 1.0, 0.0, unit, bound) if unit or (bound and not suffix) else None


def looks_measured(words: pl.Series) -> bool:
    """Whether most of the first of these words, which are no plain numbers, are measurements."""
    first = words.head(200).to_list()
    is_money = _is_money(words.head(200))
    return sum(_split(word.strip(), is_money) is not None for word in first) > len(first) / 2


def _is_money(words: pl.Series) -> bool:
    """Whether M is millions, and not metres: by the column's name, a currency, or thousands beside it."""
    named = re.search(_MONEY, snake_name(words.name))
    return bool(named or has_currency(words) or words.str.contains(r"(?i:\d\s*k)$|^([3-9]|\d\d+)[.,]\d+M$").any())


def split_measurements(table: RawTable, values: pl.Series, is_money: bool = False) -> Measurements:
    text = values.cast(pl.String).str.strip_chars()
    marked = text.filter(text.str.contains(r"\d") & ~text.str.contains(r"^[+-]?[\d.,]+$")).unique()
    is_money = is_money or _is_money(marked)
    schema = {"text": pl.String, "own": pl.String, "times": pl.Float64, "plus": pl.Float64}
    known = pl.DataFrame(
        [(word, *split) for word in marked if (split := _split(word, is_money))],
        schema=schema | {"unit": pl.String, "bound": pl.String},
        orient="row",
    )
    parts = text.alias("text").to_frame().join(known, on="text", how="left", maintain_order="left")
    own, stray = try_numbers(table, parts["own"].fill_null(text).alias(values.name))
    times = parts["times"].fill_null(1.0)
    numbers = (own * times + parts["plus"].fill_null(0.0)).alias(values.name)
    return Measurements(text, numbers, parts["unit"], parts["bound"], times != 1, stray)


def _factor(unit: str, target: str) -> float | None:
    if unit == target:
        return 1.0
    alike = unit in _UNITS and target in _UNITS and _UNITS[unit][1] == _UNITS[target][1]
    return _UNITS[unit][2] / _UNITS[target][2] if alike else None


def in_one_unit(table: RawTable, found: Measurements, unit: str | None) -> pl.Series:
    """The numbers in `unit`, which those that name none are taken to be in. A note tells each thing that is done."""
    text, numbers = found.text, found.numbers
    if found.stray.any():
        refuse_strays(table, text, found.stray)
    for typed in found.units:
        if (factor := _factor(typed, unit or "")) is None:
            problem = f"{{}} is in {typed}, " + (
                f"and the column in {unit}" if unit else "and the column's unit is not known"
            )
            table.refuse(
                text, found.unit == typed, problem, "Give plain numbers, all in the one unit that is expected."
            )
        rows = (found.unit == typed).fill_null(False)
        numbers = (numbers * factor).zip_with(rows, numbers)
        how = (
            f"converted to {unit}"
            if factor != 1
            else "read as hundredths, 5% as 5"
            if unit == "%"
            else f"read in {unit}"
        )
        table.note_rows(text, rows, f"{{}} and the like were {how}.")
    table.note_rows(text, found.scaled, "{} and the like were read as thousands or millions.")
    table.note_rows(text, found.bound.is_not_null(), "a limit such as {} was read as the limit itself.")
    return numbers


def refuse_strays(table: RawTable, text: pl.Series, stray: pl.Series) -> None:
    if (pairs := stray & text.str.contains(PAIR)).any():
        table.refuse(text, pairs, "{} is a pair of numbers, where one is needed", "Give each in its own column.")
    table.refuse(text, stray, "{} is not a number", NOT_A_NUMBER_FIX)


def own_unit(table: RawTable, found: Measurements) -> str | None:
    """The unit of a column that nothing else tells: the one in its name, or else its commonest."""
    units, named = found.units, unit_in_name(found.text.name)
    if units and named and _factor(units[0], named):
        return named
    marked = found.unit.is_not_null() | found.scaled
    bare = found.numbers.is_not_null() & (found.numbers != 0) & ~marked & found.bound.is_null()
    if bare.any() and marked.any():
        plain, others = (found.numbers.filter(rows).abs().to_numpy() for rows in (bare, marked))
        ratio = np.nanmedian(plain) / (np.nanmedian(others) or 1)
        most = 30 if not units else 1.6 if min(len(plain), len(others)) >= 10 else 5
        if len(units) > 1 or not 1 / most <= ratio <= most:
            problem = f"{{}} names no unit, and need not be in that of values such as '{found.text.filter(marked)[0]}'"
            table.refuse(found.text, bare, problem, "Give every value its unit, or give all as plain numbers in one.")
    return units[0] if units else None


def parse_quantities(table: RawTable, values: pl.Series, unit: str | None = None, is_money: bool = False) -> pl.Series:
    """Exact numbers, which may be typed in `unit` or one that converts to it."""
    numbers, stray = try_numbers(table, values)
    if not stray.any():
        return numbers
    found = split_measurements(table, values, is_money)
    if (limits := found.bound.is_not_null()).any():
        table.refuse(found.text, limits, "{} is a limit, where the number itself is needed", "Give the number.")
    return in_one_unit(table, found, unit)


def is_blood_pressure(column: pl.Series) -> bool:
    """Whether most of its pairs, such as 120/80, could be one."""
    if column.dtype != pl.String:
        return False
    high, low = (column.str.extract(PAIR, part).drop_nulls().cast(pl.Float64) for part in (1, 2))
    return 2 * (high.is_between(60, 320) & (low >= 30) & (low < high)).sum() > len(high)


def check_pairs(table: RawTable, text: pl.Series) -> None:
    if (broken := ~text.cast(pl.String).str.contains(PAIR)).any():
        table.refuse(text, broken, "{} is not a pair of numbers such as 120/80", NOT_A_NUMBER_FIX)
