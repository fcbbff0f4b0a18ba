"""Explaining any model by asking it questions. All is on the scale of the log of the 10-year cumulative hazard."""

from qxflow.explain.association import associations, banded, cramers_v
from qxflow.explain.contributions import Contributions, contributions, path_contributions
from qxflow.explain.dependence import partial_dependence
from qxflow.explain.explanation import Explanation, explain
from qxflow.explain.importance import permutation_importance
from qxflow.explain.tree import Branch

__all__ = [
    "Contributions",
    "Explanation",
    "associations",
    "contributions",
    "explain",
    "partial_dependence",
    "permutation_importance",
]
