"""Whether a book holds lives that a model has seen, whatever their ids, their order and their file.

A trace is a count sketch of a few columns' values taken together. Each count mixes several people.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from qxflow.data import Book
from qxflow.dictionary import scale_of
from qxflow.files import fold_name
from qxflow.tuning.roster import bits_of, sketch
from qxflow.tuning.splits import mixed

Trace = dict[str, Any]
"""The `columns` that it is of beside the age, the number of distinct `rows` in it, and its `counts`.

`units` has each column's multiple of the dictionary's unit, unless all are 1.
"""

_PERSON, _SEX = "(person)", "(sex)"
_GROUPS, _IN_A_GROUP, _ROWS_A_BUCKET, _MOST_BUCKETS = 3, 3, 3, 2**16
_SAMPLE, _SHUFFLES, _CLEAR_Z, _LEAST_SHARE = 5000, 4, 4.5, 0.02


def _numbers(book: Book, names: Iterable[str]) -> dict[str, tuple[str, float, float]]:
    """Numeric columns, by the dictionary's key if they have one: each one's name, and its unit against that one."""
    found: dict[str, tuple[str, float, float]] = {}
    for name in (name for name in names if book.columns[name].dtype.is_numeric()):
        sample = book.columns[name].gather_every(len(book) // _SAMPLE + 1).drop_nulls().cast(pl.Float64)
        scale = scale_of(name, sample, book.study.inputs)
        found.setdefault(*((scale.key, (name, scale.times, scale.plus)) if scale else (fold_name(name), (name, 1, 0))))
    return found


def _parts(book: Book, keys: Sequence[str], numbers: Mapping[str, tuple[str, float, float]]) -> list[np.ndarray] | None:
    """The bits of each column and last of the age, for the rows that have them all. None if the book lacks one."""
    if list(keys) == [_PERSON, _SEX]:
        if not (book.study.data.life or book.study.data.id) or "sex" not in book.roles.columns:
            return None
        male = book.roles["sex"].eq_missing("male").to_numpy()
        return [book.hashed_people, bits_of(male), bits_of(book.roles["age"].to_numpy())]
    if not set(keys) <= set(numbers):
        return None
    given = [
        (book.columns[name].cast(pl.Float64) - plus) / times for name, times, plus in map(numbers.__getitem__, keys)
    ]
    values = np.array([*(one.round_sig_figs(5).to_numpy() for one in given), book.roles["age"].to_numpy()])
    return list(bits_of(values[:, np.isfinite(values).all(axis=0)]))


def _units(keys: Sequence[str], numbers: Mapping[str, tuple[str, float, float]]) -> list[float]:
    return [numbers[key][1] for key in keys if key in numbers]


def _hashes(parts: Sequence[np.ndarray]) -> np.ndarray:
    content = np.zeros(len(parts[0]), dtype=np.uint64)
    for part in parts:
        content = mixed(content ^ part)
    return pl.Series(content).unique().to_numpy()


def describe_traces(book: Book, groups: Sequence[Sequence[str]] = ()) -> list[Trace]:
    """Of the ids, and of these `groups` of columns: by default the inputs that tell most lives apart."""
    if book.shape == "cells":
        return []
    numbers = _numbers(book, [name for role, name in book.labels.items() if role != "age"])
    heads = {key: book.columns[name].head(_SAMPLE) for key, (name, _, _) in numbers.items()}
    richest = sorted(heads, key=lambda key: -np.log(heads[key].n_unique()) * heads[key].count())
    groups = groups or [richest[first : first + _IN_A_GROUP] for first in range(0, _GROUPS * _IN_A_GROUP, _IN_A_GROUP)]
    traces = []
    for keys in ([_PERSON, _SEX], *filter(None, groups)):
        if (parts := _parts(book, keys, numbers)) and len(hashes := _hashes(parts)):
            counts = sketch(hashes, min(len(hashes) // _ROWS_A_BUCKET + 1, _MOST_BUCKETS))
            traces.append({"columns": list(keys), "rows": len(hashes), "counts": counts.tolist()})
            traces[-1] |= {"units": units} if {*(units := _units(keys, numbers))} - {1} else {}
    return traces


def lives_seen(traces: Sequence[Trace], book: Book) -> int | None:
    """About how many of the book's rows are in the traces: 0 unless clearly some are, and None if nothing can tell.

    Lives also agree by chance. How often is found by giving each one the first column of another.
    Only columns in the trace's own units can clear a book: ids may be new, and a conversion is rounded.
    """
    numbers, found, random = _numbers(book, book.columns.columns), [], np.random.default_rng(list(b"traces"))
    for trace in traces:
        if not (parts := _parts(book, trace["columns"], numbers)) or not len(own := _hashes(parts)):
            continue
        counts, (first, *rest) = np.array(trace["counts"]), parts
        # An id may be a row's number in a file that is sorted by age, so it goes to a neighbour.
        others = [
            np.roll(first, step + 1) if trace["columns"][0] == _PERSON else random.permutation(first)
            for step in range(_SHUFFLES)
        ]
        shared = counts @ sketch(own, len(counts))
        by_chance = np.mean([counts @ sketch(_hashes([other, *rest]), len(counts)) for other in others])
        error = np.sqrt((1 + 1 / _SHUFFLES) * len(own) * trace["rows"] / len(counts))
        least = max(_CLEAR_Z * error, _LEAST_SHARE * min(len(own), trace["rows"]), by_chance)
        if shared - by_chance > least:
            found.append(min(int(shared - by_chance), len(own)))
        elif _units(trace["columns"], numbers) == trace.get("units", [1] * len(parts[1:])) and 2 * by_chance < len(own):
            found.append(0)
    return max(found, default=None)
