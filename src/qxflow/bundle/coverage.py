"""How well the training data covers each field: where its deaths run out, and whether nearly every life gave it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from qxflow.bundle.schema import Field
from qxflow.data import Book
from qxflow.files import level_key
from qxflow.study import InputSpec

USUAL_SHARE, FEWEST_DEATHS = 0.9, 10
_MOST_A_TAIL, _MOST_ALL_TAILS, _MOST_RARE = 0.005, 0.04, 0.01
_ANSWERS = (0, 0.02, 0.2, 0.5, 0.8, 0.98, 1)


def _told(values: np.ndarray, deaths: np.ndarray, share: float) -> tuple[float, float]:
    """Beyond each end there are under `FEWEST_DEATHS`, and at most this `share` of the lives."""
    order = np.argsort(values, kind="stable")
    ends = [
        way[min(int(np.searchsorted(deaths[way].cumsum(), FEWEST_DEATHS)), int(share * len(way)))]
        for way in (order, order[::-1])
    ]
    return float(values[ends[0]]), float(values[ends[1]])


def _untold(values: pl.Series, deaths: np.ndarray) -> list[float | str]:
    """The rarest values with too few deaths."""
    counts = pl.DataFrame({"value": values, "deaths": deaths}).group_by("value").agg(pl.len(), pl.sum("deaths"))
    thin = counts.filter(pl.col("deaths") < FEWEST_DEATHS).sort("len", "value")
    unseen = {0.0, 1.0} - set(counts["value"]) if values.dtype.is_numeric() else set()
    return [*thin.filter(pl.col("len").cum_sum() <= _MOST_RARE * len(values))["value"], *sorted(unseen)]


def _answers(field: Field, values: pl.Series, entry: InputSpec) -> list[float | str]:
    """None where an answer could be referred, or cannot be tried."""
    if np.isfinite(entry.ends("refer")).any() or field.kind not in ("number", "flag", "category"):
        return []
    if field.kind != "number":
        return list(field.levels or (0.0, 1.0))
    tried = np.quantile(values.to_numpy(), _ANSWERS, method="lower")
    if field.told[0] is not None:
        tried = tried.clip(*field.told)
    limits = [np.nextafter(end, -np.inf) for tier in ("standard", "serious") for end in entry.ends(tier)[:1]]
    limits += [entry.ends(tier)[1] for tier in ("standard", "serious")]
    return np.unique([*tried, *filter(np.isfinite, limits)]).tolist()


def with_coverage(fields: Sequence[Field], book: Book, rows: np.ndarray, known: Mapping[str, InputSpec]) -> list[Field]:
    """On the training `rows`. The tails are guarded only of inputs that the dictionary has no range for."""
    deaths, mapped, blank = book.deaths[rows], set(book.study.data.mapped.values()), InputSpec()
    optional = [field for field in fields if field.is_input and not field.required]
    unknown = {
        field
        for field in optional
        if field.name not in mapped
        and not ((entry := known.get(field.name, blank)).worse_sides or np.isfinite(entry.ends("refer")).any())
    }
    # In a small book few values have enough deaths beyond them, and referring all the others would help nobody.
    share = min(_MOST_A_TAIL, _MOST_ALL_TAILS / 2 / max(sum(field.kind == "number" for field in unknown), 1))
    covered = {}
    for field in optional:
        column, entry, found = book.columns[field.name].filter(rows), known.get(field.name, blank), field
        column = level_key(column) if column.dtype == pl.String else column.to_physical().cast(pl.Float64)
        given = column.is_not_null().to_numpy()
        values = column.filter(given)
        if field in unknown and given.any() and field.kind == "number":
            found = replace(found, told=_told(values.to_numpy(), deaths[given], share))
        elif field in unknown and given.any() and field.kind in ("flag", "category"):
            found = replace(found, untold=_untold(values, deaths[given]))
        if given.any() and (given.mean() >= USUAL_SHARE if entry.ask is None else entry.ask):
            answers = [
                answer for answer in _answers(found, values, entry) if answer not in (*found.untold, *found.unlisted)
            ]
            found = replace(found, usual=True, answers=answers)
        covered[field] = found
    return [covered.get(field, field) for field in fields]
