"""A/E confusion matrices: the model's classes against the historical ones."""

import numpy as np
import polars as pl

from qxflow.metrics import Tally
from qxflow.study import RiskClasses

ALL = "(all)"


def confusion_matrices(
    order: RiskClasses, smoker: np.ndarray, model_rank: np.ndarray, historical_rank: np.ndarray, tally: Tally
) -> pl.DataFrame:
    """A row a cell, for non-smokers and for smokers, with marginals under the class `ALL`.

    `relative_ae` is the cell's A/E over that of the best historical class, and its interval allows for the chance in
    both. Where the best class has no deaths there is no `relative_ae`.
    """
    lines = []
    for group, scale, among in (("nonsmoker", order.nonsmoker, ~smoker), ("smoker", order.smoker, smoker)):
        if not among.any():
            continue
        base = among & (historical_rank == historical_rank[among].min())
        for row, model_class in enumerate([*scale, ALL]):
            in_row = among if model_class == ALL else among & (model_rank == row)
            for column, historical_class in enumerate([*scale, ALL]):
                cell = in_row if historical_class == ALL else in_row & (historical_rank == column)
                involved = cell | base
                part, member = tally[involved], cell[involved]
                lines.append(
                    {
                        "group": group,
                        "model_class": model_class,
                        "underwriter_class": historical_class,
                        "lives": int(member.sum()),
                        "deaths": int(part.counts @ member),
                        "expected": float(part.expected @ member / tally.weight.mean()),
                        **part.ae(member).columns("ae"),
                        **part.ratio(member, base[involved]).columns("relative_ae"),
                    }
                )
    return pl.DataFrame(lines).fill_nan(None)
