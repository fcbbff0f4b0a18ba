"""From raw frames to a matrix of numbers. All that it learns comes from the lives that it is fitted on."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from qxflow.data import TREND_YEAR
from qxflow.errors import InputError
from qxflow.files import (
    FEW_ROWS,
    SEXES,
    SMOKERS,
    RawTable,
    as_written,
    flag_as_digit,
    key_of,
    level_key,
    map_distinct,
    meaning_of,
    parse_numbers,
    typed,
)

MOST_LEVELS, _MANY_ROWS = 100, 2000
_ENOUGH_GAPS, _ENOUGH_FOR_TREND, _MEDIAN_SAMPLE, _LARGEST = 10, 30, 25_000, 1e30
_CODED = {"sex": (SEXES, ["female", "male"]), "smoker": (SMOKERS, ["nonsmoker", "smoker"])}


@dataclass
class Input:
    """A number or, with `levels`, a category coded by its place among them.

    A gap, which an unseen category also is, stays NaN if training had enough gaps to learn from, and otherwise
    takes the `typical` value. `trend` is what is taken off the value in each issue year.
    """

    name: str
    levels: list[str] | None = None
    typical: float = 0.0
    keeps_gaps: bool = True
    is_flag: bool = False
    trend: list[list[float]] = field(default_factory=list)

    def show(self, value: float) -> str:
        if value != value:
            return "missing"
        if self.levels is not None:
            return self.levels[int(value)]
        return ("yes" if value else "no") if self.is_flag else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"

    def place_of(self, word: str) -> int | None:
        """Among the `levels`."""
        levels = self.levels or []
        known = _CODED[self.name][0] if self.name in _CODED and levels == _CODED[self.name][1] else {}
        keys = (known and meaning_of(word, known)) or as_written(word), key_of(word) or ""
        return next((levels.index(key) for key in keys if key in levels), None)

    def values(self, table: RawTable) -> np.ndarray:
        column = table.column(self.name, "the model")
        if self.levels is not None:
            return map_distinct(column, self.place_of, pl.Float64).to_numpy()
        if column.dtype.is_temporal():
            column = column.cast(pl.Date).cast(pl.Int32) / 365.25 + 1970
        elif not column.dtype.is_numeric() and column.dtype not in (pl.Boolean, pl.Null):
            if self.is_flag:
                column = map_distinct(column, flag_as_digit, pl.String)
            column = parse_numbers(table, column)
        values = column.cast(pl.Float64).to_numpy()
        if (huge := np.abs(values) > _LARGEST).any():
            table.refuse(column, huge, "{} is not a usable number", "Correct it, or leave it empty.")
        return values


def _year_of(table: RawTable) -> np.ndarray:
    return Input(TREND_YEAR if TREND_YEAR in table.frame.columns else "issue_year").values(table)


def _plain_levels(column: pl.Series) -> list[str] | None:
    """The keys of a column of words that are each a category of their own, commonest first. Few need be read."""
    if column.dtype != pl.String or len(column) < _MANY_ROWS:
        return None
    counted = column.drop_nulls().alias("word").value_counts()
    if len(counted) > MOST_LEVELS or counted["word"].str.contains(r"\d").any():
        return None
    words = counted["word"].alias(column.name)
    if (read := typed(RawTable.of(words.to_frame()), words)).dtype != pl.String or not read.equals(words):
        return None
    keys = counted.with_columns(key=level_key(read)).sort("count", "key", descending=[True, False])["key"]
    return keys.to_list() if keys.n_unique() == keys.count() == len(keys) else None


def _describe(table: RawTable, column: pl.Series, categorical: bool) -> Input:
    if column.name in _CODED:
        known, levels = _CODED[column.name]
        distinct = [word for word in column.unique().head(50) if key_of(word) is not None]
        if all(meaning_of(word, known) for word in distinct):
            return Input(column.name, list(levels))
    if plain := _plain_levels(column):
        return Input(column.name, plain)
    categorical = categorical or (column.dtype in (pl.Categorical, pl.Enum) and column.name != "age")
    if not categorical and not column.dtype.is_numeric():
        column = typed(table, column)
    if not categorical and column.dtype != pl.String:
        return Input(column.name, is_flag=column.dtype == pl.Boolean)
    counts = level_key(column).drop_nulls().alias("key").value_counts()
    return Input(column.name, counts.sort("count", "key", descending=[True, False])["key"].head(MOST_LEVELS).to_list())


def _are_flags(values: np.ndarray) -> bool:
    return bool(((values == 0) | (values == 1)).all())


def _median(values: np.ndarray) -> float:
    ordered = np.sort(values[:: len(values) // _MEDIAN_SAMPLE + 1])
    return float(ordered[(len(ordered) - 1) // 2]) if len(ordered) else 0.0


def learn_inputs(
    frame: pl.DataFrame, trend_adjust: Collection[str], categorical: Collection[str], rows: np.ndarray | None = None
) -> tuple[list[Input], np.ndarray]:
    """The inputs of a frame, and the frame encoded. A mask of `rows` is applied to one column at a time."""
    names = [name for name in frame.columns if name != TREND_YEAR]
    if not names:
        raise InputError("X has no columns", fix="Give at least `age`.")
    keep, inputs = None if rows is None else pl.Series(rows), []
    years = [name for name in frame.columns if trend_adjust and name in (TREND_YEAR, "issue_year")]
    whole = RawTable.of(frame if keep is None else frame[names[0]].filter(keep).to_frame(), "X")
    matrix = np.empty((len(whole), len(names)), dtype=np.float32, order="F")
    for place, name in enumerate(names):
        table = whole if keep is None else replace(whole, frame=frame[list({name, *years})].filter(keep))
        inputs.append(one := _describe(table, table.frame[name], name in categorical))
        values = one.values(table)
        known = values[~gaps] if (gaps := np.isnan(values)).any() else values
        one.typical = (
            _median(known) if one.levels is None else float(np.bincount(known.astype(int), minlength=1).argmax())
        )
        one.keeps_gaps = len(values) - len(known) >= _ENOUGH_GAPS
        one.is_flag = one.levels is None and len(known) > 0 and _are_flags(known[:100]) and _are_flags(known)
        if name in trend_adjust and one.levels is None:
            one.trend = _trend(values, _year_of(table))
        matrix[:, place] = _finished(one, values, table)
    for name in trend_adjust:
        if not any(one.name == name and one.levels is None for one in inputs):
            raise InputError(
                "is no numeric input, so it has no trend", column=name, fix="Remove it from `trend_adjust`."
            )
    return inputs, matrix


def _trend(values: np.ndarray, year: np.ndarray) -> list[list[float]]:
    """Each issue year's mean less the latest year's, which puts every life on today's scale (Maier et al., 2019)."""
    known = ~np.isnan(values) & ~np.isnan(year)
    years = np.sort(pl.Series(year[known]).unique().to_numpy())
    counts = np.bincount(place := np.searchsorted(years, year[known]))
    means = (np.bincount(place, values[known]) / np.maximum(counts, 1))[counts >= _ENOUGH_FOR_TREND]
    return [years[counts >= _ENOUGH_FOR_TREND].tolist(), (means - means[-1]).tolist()] if len(means) else []


def _finished(one: Input, values: np.ndarray, table: RawTable) -> np.ndarray:
    if one.trend and {TREND_YEAR, "issue_year"} & {*table.frame.columns}:
        values = values - np.nan_to_num(np.interp(_year_of(table), one.trend[0], one.trend[1]))  # no year means today
    return values if one.keeps_gaps or not (gaps := np.isnan(values)).any() else np.where(gaps, one.typical, values)


def encode(inputs: list[Input], frame: pl.DataFrame, as_given: bool = False) -> np.ndarray:
    """`as_given` leaves gaps unfilled, and trends in."""
    table = RawTable.of(frame, "X")
    if (plain := _plain_values(inputs, frame)) is not None:
        for place, one in enumerate(() if as_given else inputs):
            if one.trend:
                plain[:, place] = _finished(one, plain[:, place], table)
        fills = [np.nan if as_given or one.keeps_gaps else one.typical for one in inputs]
        return np.asfortranarray(np.where(np.isnan(plain), fills, plain), dtype=np.float32)
    matrix = np.empty((len(frame), len(inputs)), dtype=np.float32, order="F")
    for place, one in enumerate(inputs):
        matrix[:, place] = one.values(table) if as_given else _finished(one, one.values(table), table)
    return matrix


def _plain_values(inputs: list[Input], frame: pl.DataFrame) -> np.ndarray | None:
    """Each input's `values` at once, for a few rows that need no reading. A column at a time costs them far more."""
    if not 0 < len(frame) <= FEW_ROWS or not {pl.Float64, pl.String} >= set(kinds := list(map(type, frame.dtypes))):
        return None
    places = {name: place for place, name in enumerate(frame.columns)}
    given, found = list(zip(*frame.rows(), strict=True)), []
    for one in inputs:
        if (place := places.get(one.name)) is None or kinds[place] is not (
            pl.Float64 if one.levels is None else pl.String
        ):
            return None
        values = given[place]
        if one.levels is not None:
            codes = {word: word if word is None else one.place_of(word) for word in set(values)}
            values = tuple(map(codes.get, values))
        found.append(values)
    numbers = np.array(found, dtype=float).T
    return None if (np.abs(numbers) > _LARGEST).any() else numbers


def order_levels(inputs: list[Input], matrix: np.ndarray, deaths: np.ndarray, expected: np.ndarray) -> None:
    """Recode each category from its lowest A/E to its highest, so that a tree can split it like a number."""
    expected = expected * deaths.sum() / expected.sum()
    for place, one in enumerate(inputs):
        if not one.levels or one.name in _CODED:
            continue
        known = ~np.isnan(matrix[:, place])
        code = matrix[known, place].astype(int)
        actual, due = (np.bincount(code, values[known], len(one.levels)) + 10 for values in (deaths, expected))
        order = np.argsort(actual / due, kind="stable")
        new_code = np.argsort(order)
        one.levels, one.typical = [one.levels[old] for old in order], float(new_code[int(one.typical)])
        matrix[known, place] = new_code[code]
