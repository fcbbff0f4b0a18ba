"""A/E confusion matrices: the model's classes against the historical ones."""

import numpy as np
import polars as pl

from qxflow.metrics import poisson_interval
from qxflow.study.underwriting import RiskClasses

ALL = "(all)"


def confusion_matrices(
    order: RiskClasses,
    smoker: np.ndarray,
    model_rank: np.ndarray,
    historical_rank: np.ndarray,
    died: np.ndarray,
    expected: np.ndarray,
) -> pl.DataFrame:
    """A row a cell, for non-smokers and for smokers, with marginals under the class `ALL`.

    `relative_ae` is the cell's A/E over that of the best historical class. Its exact Poisson interval treats that
    divisor as fixed; where the best class has no deaths there is no `relative_ae`.
    """
    parts = []
    for group, scale, among in (("nonsmoker", order.nonsmoker, ~smoker), ("smoker", order.smoker, smoker)):
        if not among.any():
            continue
        size, cell = len(scale), model_rank[among] * len(scale) + historical_rank[among]
        lives, deaths, due = (
            _with_marginals(np.bincount(cell, weights=weights, minlength=size**2).reshape(size, size))
            for weights in (None, died[among], expected[among])
        )
        base = size * (size + 1) + int(historical_rank[among].min())
        due_or_nan = np.where(due > 0, due, np.nan)
        base_ae = deaths[base] / due_or_nan[base] if deaths[base] else np.nan
        lower, upper = poisson_interval(deaths)
        ratios = {"ae": deaths / due_or_nan, "ae_lower": lower / due_or_nan, "ae_upper": upper / due_or_nan}
        columns = {
            "group": [group] * len(lives),
            "model_class": np.repeat([*scale, ALL], size + 1),
            "underwriter_class": np.tile([*scale, ALL], size + 1),
            "lives": lives,
            "deaths": deaths.astype(np.int64),
            "expected": due,
        }
        relative = {f"relative_{name}": values / base_ae for name, values in ratios.items()}
        parts.append(pl.DataFrame({**columns, **ratios, **relative}).fill_nan(None))
    return pl.concat(parts)


def _with_marginals(table: np.ndarray) -> np.ndarray:
    table = np.column_stack([table, table.sum(axis=1)])
    return np.vstack([table, table.sum(axis=0)]).ravel()
