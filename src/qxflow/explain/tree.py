"""A single tree's splits in the user's own words."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from qxflow.models import MortalityModel


@dataclass(frozen=True)
class Branch:
    """The lives that meet `condition` and those above it. `risk` is their mean 10-year hazard over the book's."""

    condition: str
    lives: float
    deaths: float
    risk: float
    children: list["Branch"]


def tree_of(model: MortalityModel, labels: Mapping[str, str]) -> Branch | None:
    """The model's tree, if it is a single one."""
    forest = getattr(model, "forest_", {})
    if "counts" not in forest or hasattr(model, "edges_"):
        return None
    values = forest["values"].astype(float)
    risks = np.exp(values[:, 0]) if hasattr(model, "baseline_") else values[:, :10].sum(axis=1)
    risks /= np.average(risks, weights=forest["counts"][:, 0])

    def branch(node: int, condition: str) -> Branch:
        place, cut, gaps_left, left = forest["nodes"][node]
        if place < 0:
            lives, deaths = forest["counts"][left].tolist()
            return Branch(condition, lives, deaths, risks[left], [])
        one, limit = model.encoding_[place], float(forest["cuts"][place, cut])
        name = labels.get(one.name, one.name)
        if one.levels is not None:
            split = int(min(limit, len(one.levels))) + 1
            sides = [f"{name}: {', '.join(part)}" for part in (one.levels[:split], one.levels[split:])]
        else:
            sides = (
                [f"{name}: no", f"{name}: yes"] if one.is_flag else [f"{name} ≤ {limit:.4g}", f"{name} > {limit:.4g}"]
            )
        sides[1 - gaps_left] += " or missing" if one.keeps_gaps else ""
        children = [branch(left + side, text) for side, text in enumerate(sides)]
        lives, deaths = sum(child.lives for child in children), sum(child.deaths for child in children)
        return Branch(condition, lives, deaths, sum(child.lives * child.risk for child in children) / lives, children)

    return branch(0, "All lives")
