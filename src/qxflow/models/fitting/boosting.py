"""The parameters that all boosters share."""

from typing import ClassVar

from qxflow.models.base import Count, MortalityModel, Penalty, Share, estimator
from qxflow.models.fitting.space import Range


@estimator
class Booster(MortalityModel):
    """`min_deaths` is the fewest expected deaths in a leaf, and `feature_share` the share of inputs that a
    split sees.
    """

    n_trees: Count = 300
    learning_rate: Share = 0.05
    depth: Count = 4
    min_deaths: Penalty = 10.0
    ridge: Penalty = 30.0
    feature_share: Share = 0.3
    bins: Count = 64

    takes_monotone: ClassVar[bool] = True
    learns_by_heart: ClassVar[bool] = True
    space = {
        "n_trees": Range(100, 500),
        "learning_rate": Range(0.02, 0.12),
        "depth": Range(2, 6, log=False),
        "min_deaths": Range(2.0, 50.0),
        "ridge": Range(3.0, 300.0),
        "feature_share": Range(0.1, 0.6),
    }
