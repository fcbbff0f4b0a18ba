"""Cox's model with an elastic-net penalty."""

from typing import Annotated

import numpy as np
from pydantic import Field

from qxflow.models.base import Penalty, estimator
from qxflow.models.fitting.linear import linear_design, linear_terms
from qxflow.models.fitting.lives import Lives
from qxflow.models.fitting.partial import LinearCox, RiskSets, solve_cox
from qxflow.models.fitting.space import Range


@estimator
class CoxNet(LinearCox):
    """The penalty on standardised inputs is `strength` · √deaths · (α Σ|β| + ½ (1 − α) Σβ²); `l1_ratio` is α.

    So α = 1 is the lasso, which gives a coefficient of exactly 0 to an input whose z-score is under about `strength`.
    """

    strength: Penalty = 1.0
    l1_ratio: Annotated[float, Field(ge=0, le=1)] = 0.8
    clip: Annotated[float, Field(ge=0, lt=0.5)] = 0.002

    space = {"strength": Range(0.1, 5.0), "l1_ratio": Range(0.1, 1.0, log=False), "clip": Range(0.0, 0.01, log=False)}

    def _fit_risk(self, lives: Lives, sets: RiskSets) -> None:
        terms = linear_terms(self.encoding_, lives.matrix, self.clip)
        design, size = linear_design(terms, lives.matrix), self.strength * np.sqrt(sets.deaths.sum())
        spread = design.std(axis=0)
        design /= spread
        coefficients = solve_cox(sets, design, size * (1 - self.l1_ratio), size * self.l1_ratio) / spread
        self._keep(terms, coefficients, np.full(len(terms), np.nan))  # a selected coefficient has no plain interval
