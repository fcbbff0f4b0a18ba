"""Poisson and binomial GLMs on the pseudo table."""

from typing import Annotated

import numpy as np
import polars as pl
from pydantic import Field
from scipy.special import expit

from qxflow.models.base import Count, Penalty, estimator
from qxflow.models.fitting.linear import linear_design, linear_predictor, linear_terms, ratio_table
from qxflow.models.fitting.links import LinkedModel
from qxflow.models.fitting.lives import Lives, Rows
from qxflow.models.fitting.newton import fit_penalised, sandwich, scores_by_person
from qxflow.models.fitting.space import Range


@estimator
class PoissonGLM(LinkedModel):
    """The likelihood less ½ `ridge` · Σβ², with numbers standardised."""

    ridge: Penalty = 0.1
    clip: Annotated[float, Field(ge=0, lt=0.5)] = 0.0
    max_rows: Count = 400_000

    space = {"ridge": Range(0.1, 500.0), "clip": Range(0.0, 0.01, log=False)}

    def _fit_rows(self, lives: Lives, rows: Rows) -> None:
        self.terms_ = linear_terms(self.encoding_, lives.matrix, self.clip)
        by_band, offset, count = self._band_columns(), self._offset(lives, rows), len(self.terms_)
        design = np.ones((len(offset), count + by_band.shape[1] + 1), order="F")
        for place, column in enumerate(linear_design(self.terms_, lives.matrix).T):
            design[:, place] = column[rows.life]
        design[:, count:-1] = by_band[rows.band]
        trials, penalty = self._trials(rows) if self.binomial else None, np.full(design.shape[1], max(self.ridge, 1e-8))
        penalty[-1], tolerance = 1e-8, 0.5 if self.is_pilot else 1e-10
        fit = fit_penalised(design, rows.deaths, offset, penalty, trials=trials, tolerance=tolerance)
        beta, covariance = fit.coefficients, fit.covariance
        if not lives.are_plain:
            eta = offset + design @ beta
            residuals = rows.deaths - (np.exp(eta) if trials is None else trials * expit(eta))
            covariance = sandwich(covariance, scores_by_person(design, residuals, lives.people[rows.life]))
        self.errors_ = np.sqrt(np.diag(covariance))[:count]
        self.coefficients_, self.by_band_ = beta[:count], by_band @ beta[count:-1] + beta[-1]

    def _log_ratios(self, matrix: np.ndarray) -> np.ndarray:
        return linear_predictor(self.terms_, self.coefficients_, matrix)[:, None] + self.by_band_

    def hazard_ratios(self) -> pl.DataFrame:
        """With `use_basis`, those of age, sex and smoker status are on top of the reshaped table's own."""
        return ratio_table(self.encoding_, self.terms_, self.coefficients_, self.errors_)


@estimator
class BinomialGLM(PoissonGLM):
    """Logistic regression of death in each policy year. Its `hazard_ratios` are ratios of odds."""

    @property
    def binomial(self) -> bool:
        return True
