"""A generalised additive model."""

import functools
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from qxflow.models.base import Count, estimator
from qxflow.models.fitting.additive import BEND, Additive
from qxflow.models.fitting.links import LinkedModel
from qxflow.models.fitting.lives import Lives, Rows
from qxflow.models.fitting.newton import fit_penalised
from qxflow.models.fitting.smooth import smooth_terms
from qxflow.models.fitting.space import Range


@estimator
class GAM(LinkedModel):
    """A penalised cubic spline with up to `bends` bends for each number.

    Marginal likelihood chooses each one's penalty.

    `stiffness` is the penalty that a spline keeps where the data says little.
    """

    family: Literal["poisson", "binomial"] = "poisson"
    bends: Annotated[int, Field(ge=1, le=9)] = 4
    stiffness: Annotated[float, Field(gt=0)] = 1000.0
    max_rows: Count = 400_000

    space = {"bends": Range(2, 7, log=False), "stiffness": Range(100.0, 10_000.0)}

    @property
    def binomial(self) -> bool:
        return self.family == "binomial"

    def _fit_rows(self, lives: Lives, rows: Rows) -> None:
        additive, by_band = Additive(smooth_terms(self.encoding_, lives.matrix), self.bends), self._band_columns()
        places, kinds = np.array(additive.layout(), dtype=int).reshape(-1, 2).T
        design = np.ascontiguousarray(additive.design(lives.matrix, extra=by_band.shape[1] + 1))[rows.life]
        design[:, len(kinds) : -1], design[:, -1] = by_band[rows.band], 1
        groups = np.concatenate([np.where(kinds == BEND, BEND + places, kinds), np.full(by_band.shape[1] + 1, -1)])
        penalty = np.concatenate([np.where(kinds == BEND, self.stiffness, 20.0), np.ones(by_band.shape[1]), [0]])
        trials = self._trials(rows) if self.binomial else None
        offset = self._offset(lives, rows)
        beta = fit_penalised(
            design, rows.deaths, offset, penalty, groups=groups, trials=trials, tolerance=0.05
        ).coefficients
        self.effects_, self.by_band_ = additive.effects(beta), by_band @ beta[len(kinds) : -1] + beta[-1]

    @functools.cached_property
    def smooth(self) -> Additive:
        return Additive(self.effects_, self.bends)

    def _log_ratios(self, matrix: np.ndarray) -> np.ndarray:
        return self.smooth.predict(matrix)[:, None] + self.by_band_
