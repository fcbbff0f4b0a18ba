"""Distributions as counts in fixed bins: those of training, which a bundle keeps, and a batch's on the same bins."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from qxflow.bundle.schema import Field
from qxflow.files import level_key

Distribution = dict[str, Any]
"""`missing`, `counts`, and either `cuts` with `quantiles`, or `levels`. Levels have a last count for all others."""

QUANTILES = np.linspace(0.05, 0.95, 19)
_MOST_LEVELS = 30


def describe(values: pl.Series, like: Distribution | None = None) -> Distribution:
    """The distribution of a column, on the bins of `like` or else on its own tenths or commonest levels."""
    known = (level_key(values) if values.dtype == pl.String else values.cast(pl.Float64)).drop_nulls()
    found: Distribution = {"missing": len(values) - len(known)}
    if values.dtype == pl.String:
        counted = dict(known.alias("key").value_counts().sort("count", "key", descending=[True, False]).rows())
        levels = like["levels"] if like else list(counted)[:_MOST_LEVELS]
        counts = [counted.get(level, 0) for level in levels]
        return found | {"levels": levels, "counts": [*counts, len(known) - sum(counts)]}
    numbers = np.sort(known.to_numpy())
    quantiles = np.quantile(numbers, QUANTILES).tolist() if len(numbers) else []
    cuts = like["cuts"] if like else _cuts(numbers)
    counts = np.diff([0, *np.searchsorted(numbers, cuts), len(numbers)]).tolist()
    return found | {"cuts": cuts, "quantiles": quantiles, "counts": counts}


def _cuts(ordered: np.ndarray) -> list[float]:
    """Midway between neighbouring values, so that rounding cannot move a common value across a cut."""
    distinct = np.unique(ordered)
    if len(distinct) < 2:
        return [value + step * max(abs(value), 1) for value in distinct.tolist() for step in (-1e-6, 1e-6)]
    tenths = ordered[np.arange(1, 10) * len(ordered) // 10]
    places = np.unique(np.searchsorted(distinct, tenths).clip(max=len(distinct) - 2))
    return ((distinct[places] + distinct[places + 1]) / 2).tolist()


def describe_reference(
    fields: Sequence[Field], columns: pl.DataFrame, score: np.ndarray, offers: list[str]
) -> dict[str, Any]:
    watched = [field.name for field in fields if field.is_input and field.kind not in ("text", "date")]
    return {
        "lives": len(columns),
        "inputs": {name: describe(columns[name]) for name in watched},
        "life_score": describe(pl.Series(score)),
        "model_class": describe(pl.Series(offers)),
    }
