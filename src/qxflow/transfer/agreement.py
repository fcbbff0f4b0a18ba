"""Transferred rates against a reference table: agreement, and the drift model of what differs."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy.stats import spearmanr

from qxflow.errors import InputError
from qxflow.models import fit_penalised
from qxflow.tables import force_of, load_basis
from qxflow.transfer.config import TransferConfig

OVERALL = "(overall)"


def reference_forces(config: TransferConfig, mix: pl.DataFrame) -> np.ndarray:
    """The reference's ultimate rates. Smoker-distinct tables are mixed with `reference_smokers`."""
    basis, share = load_basis(config.reference, ultimate=True), config.reference_smokers
    lines = [
        basis.lines(mix.with_columns(smoker=pl.lit(status, pl.String))) for status in (None, "nonsmoker", "smoker")
    ]
    every, nonsmoker, smoker = (
        np.where(basis.covered[one, 0], basis.improved(one, np.zeros_like(one), np.full(len(one), config.year)), np.nan)
        for one in lines
    )
    q = np.where(np.isnan(every), (1 - share) * nonsmoker + share * smoker, every)
    if (absent := ~(q > 0)).any():
        ages = mix["age"].filter(absent)
        raise InputError(
            f"The reference, {basis.name}, has no rates at some ages from {ages.min()!s} to {ages.max()!s}",
            fix="Narrow `ages`.",
        )
    return force_of(q)


def agreement(rates: np.ndarray, reference: np.ndarray) -> dict[str, float]:
    """All but `log_error`, the root mean square error of the logs, ignore the overall level, and flatter
    any age curve.
    """
    centred, truth = rates - rates.mean(), reference - reference.mean()
    return {
        "spearman": float(spearmanr(rates, reference).statistic),
        "cosine": float(rates @ reference / np.linalg.norm(rates) / np.linalg.norm(reference)),
        "centred_r2": float(1 - ((centred - truth) ** 2).sum() / (truth**2).sum()),
        "log_error": float(np.sqrt((np.log(rates / reference) ** 2).mean())),
    }


def _levels(column: pl.Series) -> pl.Series:
    if column.name == "age":
        return (column // 10 * 10).cast(pl.String) + "s"
    if not column.dtype.is_numeric() or column.n_unique() <= 5:
        return column.cast(pl.String).fill_null("missing")
    cuts = np.unique([float(f"{cut:.2g}") for cut in np.quantile(column.drop_nulls().to_numpy(), [1 / 3, 2 / 3])])
    names = pl.Series(
        [*(f"band {place}, up to {cut:,.10g}" for place, cut in enumerate(cuts, 1)), f"band {len(cuts) + 1}, above"]
    )
    return names.gather(np.searchsorted(cuts, column.to_numpy())).set(column.is_null(), "missing")


def drift_model(
    rows: pl.DataFrame, transferred: np.ndarray, reference: np.ndarray, columns: Sequence[str]
) -> pl.DataFrame:
    """A Poisson GLM of `transferred` deaths with the `reference` table's as offset: `column, level, effect`.

    A column's effects average 1 over the reference deaths, so those of a column that the reference table lacks are
    the loadings that extend the table to it. The deaths are modelled ones, so there are no intervals.
    """
    levels = pl.DataFrame({name: _levels(rows[name]) for name in columns})
    totals = (
        levels.with_columns(pl.Series("\0actual", transferred), pl.Series("\0due", reference))
        .group_by(columns)
        .sum()
        .sort(columns)
    )
    actual, due = (totals[name].to_numpy() * 1e6 / reference.sum() for name in ("\0actual", "\0due"))
    terms = [(name, level) for name in columns for level in totals[name].unique().sort()]
    design = np.column_stack([*((totals[name] == level).to_numpy() for name, level in terms), np.ones(len(totals))])
    beta = fit_penalised(design, actual, np.log(due), np.append(np.full(len(terms), 1e-3), 0)).coefficients
    effects, overall = np.exp(beta[:-1]), float(np.exp(beta[-1]))
    for name in columns:
        own = np.array([column == name for column, _ in terms])
        mean = np.average(effects[own], weights=due @ design[:, :-1][:, own])
        effects[own], overall = effects[own] / mean, overall * mean
    lines = [
        (OVERALL, "", overall),
        *((name, level, effect) for (name, level), effect in zip(terms, effects.tolist(), strict=True)),
    ]
    return pl.DataFrame(lines, schema=["column", "level", "effect"], orient="row")
