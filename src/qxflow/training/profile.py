"""What the life scores look like on the book: offer rates, and risk factors by score decile."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from qxflow.bundle import Bundle
from qxflow.data import Book, applicant_sample
from qxflow.files import level_key
from qxflow.replay import History, NoHistory

_MOST_LIVES, _FACTORS, _MOST_LEVELS = 50_000, 6, 6
MISSING, OTHER = "missing", "other"


@dataclass(frozen=True)
class FactorProfile:
    """`shares` is (levels, 10): the share of each level in each decile of the life score, worst decile first."""

    column: str
    levels: list[str]
    shares: np.ndarray
    ordered: bool


@dataclass(frozen=True)
class ScoreProfile:
    """`offers` has `risk_class`, `historical` and `model` shares, where there are historical classes."""

    lives: int
    factors: list[FactorProfile]
    offers: pl.DataFrame | None


def profile_scores(bundle: Bundle, book: Book, history: History | NoHistory) -> ScoreProfile:
    """Score the book, or a sample of a large one, and pick the factors that differ most across the deciles."""
    places = applicant_sample(book, np.ones(len(book), dtype=bool), _MOST_LIVES)
    sample = book.take(places)
    scores = bundle.score(sample.columns)
    scored = scores["life_score"].is_not_null()
    decile = np.minimum(scores["life_score"].drop_nulls().to_numpy() // 10, 9)
    names = [name for name in bundle.model.inputs_ if name not in ("age", "sex", "smoker") and name in sample.columns]
    tabulated = [_tabulate(sample.columns[name].filter(scored), decile) for name in names]
    factors = [factor for _, factor in sorted(tabulated, key=lambda pair: -pair[0]) if len(factor.levels) > 1]

    offers = None
    if isinstance(history, History) and scores["model_class"].is_in(history.classes.unique().to_list()).any():
        both = pl.DataFrame({"historical": history.classes[places], "model": scores["model_class"]}).drop_nulls()
        classes = list(dict.fromkeys([*history.order.nonsmoker, *history.order.smoker]))
        shares = {side: [(both[side] == name).mean() for name in classes] for side in both.columns}
        offers = pl.DataFrame({"risk_class": classes, **shares})
    return ScoreProfile(len(sample), factors[:_FACTORS], offers)


def _tabulate(values: pl.Series, decile: np.ndarray) -> tuple[float, FactorProfile]:
    """The factor's profile, after its chi-square against the decile."""
    ordered = values.dtype.is_numeric()
    levels, level = _bands(values.cast(pl.Float64).to_numpy()) if ordered else _categories(values)
    counts = np.bincount(level * 10 + decile, minlength=len(levels) * 10).reshape(-1, 10)
    present = counts.sum(axis=1) > 0
    counts, levels = counts[present], [name for name, kept in zip(levels, present, strict=True) if kept]
    if_unrelated = np.maximum(np.outer(counts.sum(axis=1), counts.sum(axis=0)) / max(counts.sum(), 1), 1e-9)
    chi_square = float(((counts - if_unrelated) ** 2 / if_unrelated).sum())
    return chi_square, FactorProfile(values.name, levels, counts / np.maximum(counts.sum(axis=0), 1), ordered)


def _bands(values: np.ndarray) -> tuple[list[str], np.ndarray]:
    known = values[~np.isnan(values)]
    distinct = np.unique(known)
    if len(distinct) <= _MOST_LEVELS:
        names, level = [f"{value:g}" for value in distinct], np.searchsorted(distinct, values)
    else:
        cuts = np.unique([float(f"{cut:.3g}") for cut in np.quantile(known, [0.1, 0.3, 0.7, 0.9])])
        names = [f"up to {cuts[0]:g}", *(f"{low:g} to {high:g}" for low, high in pairwise(cuts)), f"over {cuts[-1]:g}"]
        level = np.searchsorted(cuts, values)
    return [*names, MISSING], np.where(np.isnan(values), len(names), level)


def _categories(values: pl.Series) -> tuple[list[str], np.ndarray]:
    keys = level_key(values)
    counted = pl.DataFrame({"key": keys}).drop_nulls().group_by("key").len()
    common = counted.sort("len", "key", descending=[True, False])["key"].head(_MOST_LEVELS).to_list()
    places = {key: place for place, key in enumerate(common)}
    level = keys.replace_strict(places, default=len(common), return_dtype=pl.Int64).to_numpy()
    return [*common, OTHER, MISSING], np.where(keys.is_null().to_numpy(), len(common) + 1, level)
