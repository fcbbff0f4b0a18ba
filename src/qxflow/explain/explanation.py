"""All the explanations of a model on one file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from qxflow.data import as_outcome
from qxflow.explain.association import associations
from qxflow.explain.contributions import Contributions, contributions, log_risk
from qxflow.explain.dependence import Dependence, partial_dependence
from qxflow.explain.importance import permutation_importance
from qxflow.explain.tree import Branch, tree_of
from qxflow.models import MortalityModel
from qxflow.study import Subject

_PLOTTED, _FEWEST_DEATHS = 6, 30


@dataclass(frozen=True)
class Explanation:
    """`shap` is for the `rows` of the file whose encoded inputs are `matrix`. Frames have the user's column names.

    `deaths` are those that `importance` was judged on, if any.
    """

    model: MortalityModel
    labels: Mapping[str, str]
    importance: pl.DataFrame
    dependence: list[Dependence]
    pair: Dependence | None
    rows: np.ndarray
    matrix: np.ndarray
    shap: Contributions
    ratios: pl.DataFrame | None
    tree: Branch | None
    associations: pl.DataFrame
    deaths: float = 0
    subject: Subject = field(default_factory=Subject)

    def label(self, name: str) -> str:
        return self.labels.get(name, name)

    def dependence_table(self) -> pl.DataFrame:
        """`input, value, hazard_ratio`."""
        inputs = {one.name: one for one in self.model.encoding_}
        lines = [
            (self.label(curve.inputs[0]), inputs[curve.inputs[0]].show(value), float(ratio))
            for curve in self.dependence
            for value, ratio in zip(curve.grids[0], curve.ratio, strict=True)
        ]
        return pl.DataFrame(lines, schema=["input", "value", "hazard_ratio"], orient="row")

    def contribution_table(self, ids: pl.Series) -> pl.DataFrame:
        """`id, log_hazard_10y, base`, then a column an input; `base` and those add up to `log_hazard_10y`."""
        fixed = {
            "id": ids.gather(self.rows),
            "log_hazard_10y": log_risk(self.model, self.matrix),
            "base": self.shap.base,
        }
        names = [f"{name} (input)" if name in fixed else name for name in map(self.label, self.model.inputs_)]
        return pl.DataFrame(fixed | dict(zip(names, self.shap.values.T, strict=True)))


def explain(
    model: MortalityModel,
    X: Any,
    y: Any = None,
    *,
    labels: Mapping[str, str] | None = None,
    lives: int = 1000,
    paths: int = 16,
    pair: Sequence[str] = (),
    seed: int = 0,
) -> Explanation:
    """Explain `model` on a frame.

    A random `lives` of it get contributions. `pair` names two inputs to plot together.
    """
    labels, matrix = dict(labels or {}), model.encode(X)
    deaths = 0 if y is None else as_outcome(y).observed_deaths
    judged = deaths >= _FEWEST_DEATHS  # on fewer, the order of the inputs is mostly chance
    importance = permutation_importance(model, matrix, y if judged else None, seed=seed)
    has_values = dict(zip(model.inputs_, ~np.isnan(matrix).all(axis=0), strict=True))
    leading = [name for name in importance["input"] if has_values[name]][:_PLOTTED]
    names = {label: name for name, label in labels.items()}
    pair = [names.get(label, label) for label in pair] or leading[:2]
    shuffled = np.random.default_rng(seed).permutation(len(matrix))
    rows, ratios = np.sort(shuffled[:lives]), model.hazard_ratios() if hasattr(model, "hazard_ratios") else None
    return Explanation(
        model,
        labels,
        importance.with_columns(pl.col("input").replace(labels)),
        [partial_dependence(model, matrix, [name], seed) for name in leading],
        partial_dependence(model, matrix, pair, seed) if len(pair) == 2 else None,
        rows,
        matrix[rows],
        contributions(model, matrix[rows], matrix[shuffled[:2000]], paths, seed),
        None if ratios is None else ratios.with_columns(pl.col("input").replace(labels)),
        tree_of(model, labels),
        associations(model.encoding_, matrix).with_columns(pl.col("first", "second").replace(labels)),
        deaths if judged else 0,
    )
