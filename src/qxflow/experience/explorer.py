"""The cells that the explorer adds up: as many columns as stay coarse enough to hold no person, and small to mail."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import xlogy

from qxflow.data import Book, named_like_an_outcome, sources
from qxflow.experience.groups import Grouping
from qxflow.experience.study import Experience, summing_for
from qxflow.experience.sums import FIRST, LAST, Summing, keys_for
from qxflow.exposure import periods_of
from qxflow.files import fold_name

_MOST_LEVELS, _MOST_NUMBERS, _SAMPLE, _MOST_COLUMNS = 30, 450_000, 50_000, 12
_FEW, _MOST_AMONG_FEW = 3, 0.01
_UNUSED = pl.selectors.matches("^size|^own_squares$|^(central|initial)_exposure$")
_NO_GROUPS = ("id", "life", "weight", "amount", "entry", "amount_squared", "expected_amount_squared")


@dataclass(frozen=True)
class Cells:
    """`levels` has each column's labels in order, and `codes` each cell's place among them. `sums` has a row a cell.

    Unless `is_additive`, variances are over people, so that a view's interval cannot be worked out from cells.
    `alone` counts the cells that hold one person, and `left_out` names the columns for which there was no room.
    """

    levels: dict[str, list[str | None]]
    codes: dict[str, np.ndarray]
    sums: pl.DataFrame
    is_additive: bool
    alone: int
    left_out: list[str]


def explorer_cells(result: Experience) -> Cells:
    summing, stated = result.summing or summing_for(result.book), result.book.study.experience.explore
    asked = {one.name: one for one in [*map(Grouping.parse, stated or ()), *result.by]}
    groupings = [*result.by, *(one for one in asked.values() if one not in result.by)]
    groupings, left_out = _with_further(summing, groupings) if stated is None else (groupings, [])
    parts, keys, levels, codes = summing.parts(groupings), keys_for(groupings), {}, {}
    sums, people = summing.totals(parts, keys), parts.group_by(keys or pl.lit(0)).agg(pl.min(FIRST), pl.max(LAST))
    alone = 0 if result.book.shape == "cells" else int((people[FIRST] == people[LAST]).sum())
    for one, key in zip(groupings, keys, strict=True):
        labels = one.labels(sums[key].unique().sort(nulls_last=True))
        levels[one.name] = labels.cast(pl.String).to_list()
        codes[one.name] = (sums[key].to_physical().rank("dense").fill_null(len(labels)) - 1).to_numpy()
    return Cells(levels, codes, sums.drop(keys).drop(_UNUSED), not summing.is_by_person, alone, left_out)


def _candidates(book: Book) -> Iterator[Grouping]:
    study, data = book.study, book.study.data
    yield from [] if data.by_attained_age else [Grouping("policy_year")]
    roles = [name for role in ("sex", "smoker", "underwriter_class") if (name := data.mapped.get(role))]
    barred = [*sources(data.outcomes, study.derived), *data.outcomes, *study.protected]
    barred += [name for role, name in data.mapped.items() if role in (*_NO_GROUPS, "policy_year", "attained_age")]
    barred = list(map(fold_name, barred))

    def usable(names: list[str]) -> Iterator[Grouping]:
        for column in (book.columns[name] for name in names if name in book.columns.columns):
            behind = {*map(fold_name, [column.name, *sources([column.name], study.derived)])}
            hidden = behind & {*barred} or column.name.startswith("_")
            later = book.shape != "cells" and named_like_an_outcome(column.name)
            if not (hidden or later or column.dtype.is_nested()) and 1 < column.n_unique() <= _MOST_LEVELS:
                yield Grouping(column.name)

    yield from usable(roles)
    banded = data.age_bands and data.age
    yield from [Grouping("attained_age", (10,))] if data.has_ages and not banded else []
    yield from sorted(usable(book.columns.columns), key=lambda one: -_tells(book, one.name))


def _tells(book: Book, name: str) -> float:
    """The likelihood that a rate for each of the column's values gains, less what chance would."""
    time = book.roles["exposure"] if book.shape == "cells" else book.roles["duration"] - book.roles["entry"]
    rows = pl.DataFrame({"key": book.columns[name], "exits": book.deaths, "time": time})
    exits, years = rows.group_by("key").sum().sort("key").select("exits", "time").to_numpy().T
    return float(xlogy(exits, exits / np.maximum(years, 1e-12)).sum() - len(exits))


def _with_further(summing: Summing, groupings: list[Grouping]) -> tuple[list[Grouping], list[str]]:
    """And the names of those left out. They are judged on a sample, whose cells hold fewer people than the book's."""
    book = summing.book
    book = book if book.shape == "cells" else book.take(np.arange(0, len(book), len(book) // _SAMPLE + 1))
    periods, chosen = periods_of(book, summing.split_for(groupings), book.study.experience.period), list(groupings)
    distinct = {*summing.totals(summing.sample_parts(), []).drop(_UNUSED).row(0)}  # equal columns are packed once
    most_cells, left_out = _MOST_NUMBERS // len(distinct), list[str]()
    cell, person = pl.Series(np.zeros(len(periods), dtype=np.uint32)), book.people.rank("dense").gather(periods["life"])

    def finer(one: Grouping) -> pl.Series:
        both = pl.DataFrame({"cell": cell, "key": one.keys(one.of_periods(book, periods))})
        return both.select(pl.struct(pl.all()).hash()).to_series()

    for one in groupings:
        cell = finer(one)
    for one in _candidates(book):
        if fold_name(one.name) in map(fold_name, [*left_out, *(other.name for other in chosen)]):
            continue
        rows = pl.DataFrame({"cell": finer(one), "person": person})
        fits = len(chosen) < _MOST_COLUMNS and rows["cell"].n_unique() <= most_cells
        if fits and (book.shape == "cells" or _among_few(rows) <= _MOST_AMONG_FEW):
            chosen, cell = [*chosen, one], rows["cell"]
        else:
            left_out.append(one.name)
    return chosen, left_out


def _among_few(rows: pl.DataFrame) -> float:
    """The share of people who are in a cell with next to nobody else."""
    pairs = rows.unique()
    return pairs.filter(pl.len().over("cell") < _FEW)["person"].n_unique() / pairs["person"].n_unique()
