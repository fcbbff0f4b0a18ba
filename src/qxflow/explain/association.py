"""How inputs move together: Spearman's correlation between numbers, and Cramér's V between any two."""

import itertools
from collections.abc import Sequence

import numpy as np
import polars as pl

from qxflow.models import Input

_MOST_LIVES = 10_000


def cramers_v(first: np.ndarray, second: np.ndarray) -> float:
    """From two arrays of codes that count from 0 with none unused."""
    rows, columns = first.max() + 1, second.max() + 1
    if min(rows, columns) < 2:
        return 0.0
    counts = np.bincount(first * columns + second, minlength=rows * columns).reshape(rows, columns)
    unrelated = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / len(first)
    return float(np.sqrt(((counts - unrelated) ** 2 / unrelated).sum() / len(first) / (min(rows, columns) - 1)))


def banded(values: np.ndarray, is_category: bool) -> np.ndarray:
    """Codes for a category's levels or a number's fifths, with one more for gaps."""
    known = values[~np.isnan(values)]
    if not is_category and len(np.unique(known)) > 5:
        values = np.where(np.isnan(values), np.nan, np.searchsorted(np.quantile(known, [0.2, 0.4, 0.6, 0.8]), values))
    return np.unique(values, return_inverse=True)[1]


def associations(inputs: Sequence[Input], matrix: np.ndarray) -> pl.DataFrame:
    """`first, second, correlation, cramers_v` for each pair. Correlation is on the lives that have both values."""
    matrix = matrix[:: len(matrix) // _MOST_LIVES + 1]
    codes = [banded(column, one.levels is not None) for one, column in zip(inputs, matrix.T, strict=True)]
    ranks = [pl.Series(column, nan_to_null=True).rank().cast(pl.Float64).to_numpy() for column in matrix.T]
    rows = []
    for one, other in itertools.combinations(range(len(inputs)), 2):
        both, correlation = ~np.isnan(ranks[one] + ranks[other]), None
        pair = ranks[one][both], ranks[other][both]
        if inputs[one].levels is None and inputs[other].levels is None and both.sum() > 2 and all(map(np.ptp, pair)):
            correlation = float(np.corrcoef(*pair)[0, 1])
        rows.append((inputs[one].name, inputs[other].name, correlation, cramers_v(codes[one], codes[other])))
    schema = {"first": pl.String, "second": pl.String, "correlation": pl.Float64, "cramers_v": pl.Float64}
    return pl.DataFrame(rows, schema=schema, orient="row").sort("cramers_v", descending=True, maintain_order=True)
