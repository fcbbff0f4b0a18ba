"""Poisson and binomial GLMs on the pseudo table, fitted by glum."""

import warnings
from typing import Annotated

import numpy as np
import polars as pl
from pydantic import Field

from qxflow.models.base import Count, Penalty, estimator
from qxflow.models.fitting.linear import linear_design, linear_predictor, linear_terms, ratio_table
from qxflow.models.fitting.links import LinkedModel
from qxflow.models.fitting.lives import Lives, Rows
from qxflow.models.fitting.newton import gram, inverse, sandwich, scores_by_person
from qxflow.models.fitting.space import Range


@estimator
class PoissonGLM(LinkedModel):
    """The likelihood less ½ `ridge` · Σβ², with numbers standardised."""

    ridge: Penalty = 0.1
    clip: Annotated[float, Field(ge=0, lt=0.5)] = 0.0
    max_rows: Count = 400_000

    space = {"ridge": Range(0.1, 500.0), "clip": Range(0.0, 0.01, log=False)}

    def _fit_rows(self, lives: Lives, rows: Rows) -> None:
        from glum import GeneralizedLinearRegressor

        self.terms_ = linear_terms(self.encoding_, lives.matrix, self.clip)
        by_band, offset, count = self._band_columns(), self._offset(lives, rows), len(self.terms_)
        design = np.ones((len(offset), count + by_band.shape[1] + 1), order="F")
        for place, column in enumerate(linear_design(self.terms_, lives.matrix).T):
            design[:, place] = column[rows.life]
        design[:, count:-1] = by_band[rows.band]
        weight = self._trials(rows) if self.binomial else np.ones(len(offset))
        penalty = np.append(np.full(design.shape[1] - 1, max(self.ridge, 1e-8)), 1e-8)
        glm = GeneralizedLinearRegressor(
            family="binomial" if self.binomial else "poisson",
            alpha=1 / weight.sum(),
            l1_ratio=0,
            P2=penalty,
            fit_intercept=False,
            gradient_tol=1e-5 / weight.sum(),
            step_size_tol=1e-7,
            copy_X=False,
        )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Line search failed")  # as it does within rounding of the optimum
            beta = glm.fit(design, rows.deaths / weight, sample_weight=weight, offset=offset).coef_
        mean = glm.predict(design, offset=offset)
        variance = weight * mean * (1 - mean) if self.binomial else mean
        covariance = inverse(gram(design, variance) + np.diag(penalty))
        if not lives.are_plain:
            scores = scores_by_person(design, rows.deaths - weight * mean, lives.people[rows.life])
            covariance = sandwich(covariance, scores)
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
