"""Cox's partial likelihood: risk sets {j: entry_j < t ≤ duration_j}, Breslow's baseline, and an elastic-net solver."""

from typing import Any, ClassVar

import numpy as np
import polars as pl
from scipy.sparse import csc_array

from qxflow.metrics import step_value
from qxflow.models.base import Count, MortalityModel, estimator
from qxflow.models.fitting.linear import Term, linear_predictor, ratio_table
from qxflow.models.fitting.lives import Lives, pooled_by_year
from qxflow.models.fitting.newton import gram, inverse
from qxflow.models.fitting.recalibration import Recalibrated
from qxflow.parallel import no_warnings

WIDEST_LOG_RISK = 30.0


class RiskSets:
    """A life is at risk at the times of death numbered `first` up to, but not including, `after`.

    `died` and `deaths` are weighted, by life and by time.
    """

    def __init__(self, lives: Lives) -> None:
        outcome = lives.outcome
        self.weight, self.died = lives.weight * outcome.size, outcome.deaths
        self.times, place = np.unique(outcome.duration[outcome.died], return_inverse=True)
        self.deaths = np.bincount(place, self.died[outcome.died])
        self.first, self.after = (
            np.searchsorted(self.times, t, side="right") for t in (outcome.entry, outcome.duration)
        )

    def totals(self, values: np.ndarray) -> np.ndarray:
        """The sum of `values` over each risk set."""
        joining, leaving = (np.bincount(time, values, len(self.times) + 1) for time in (self.first, self.after))
        change = leaving - joining
        return change[::-1].cumsum()[::-1][1:]

    def breslow(self, log_risk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The baseline's steps, and each life's weighted expected deaths on them."""
        risk = self._risk(log_risk)
        own = np.bincount(self.after, risk * (self.died > 0), len(self.times) + 1)[1:]
        steps = self.deaths / np.maximum(self.totals(risk), own)  # rounding must not leave a death out of its own set
        cumulative = np.append(0, steps.cumsum())
        return steps, risk * (cumulative[self.after] - cumulative[self.first])

    def likelihood(self, log_risk: np.ndarray) -> float:
        return float(self.died @ log_risk.clip(max=WIDEST_LOG_RISK) + self.deaths @ np.log(self.breslow(log_risk)[0]))

    def _risk(self, log_risk: np.ndarray) -> np.ndarray:
        return self.weight * np.exp(log_risk.clip(-WIDEST_LOG_RISK, WIDEST_LOG_RISK))

    def _means(self, design: np.ndarray, log_risk: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The mean row of each risk set."""
        risk, count = self._risk(log_risk), len(self.times) + 1
        # A life's column has its risk at the time that it leaves, and less that at the time that it joins.
        parts = np.column_stack([-risk, risk]).ravel(), np.column_stack([self.first, self.after]).ravel()
        change = csc_array((*parts, 2 * np.arange(len(risk) + 1)), (count, len(risk))) @ design
        return change[::-1].cumsum(axis=0)[::-1][1:] * (steps / self.deaths)[:, None]

    def derivatives(self, design: np.ndarray, log_risk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The score and the information."""
        steps, expected = self.breslow(log_risk)
        means = self._means(design, log_risk, steps)
        return (self.died - expected) @ design, gram(design, expected) - gram(means, self.deaths)

    def score_residuals(self, design: np.ndarray, log_risk: np.ndarray) -> np.ndarray:
        """Each life's part of the score (Lin and Wei, 1989)."""
        steps, expected = self.breslow(log_risk)
        means = np.vstack([np.zeros(design.shape[1]), self._means(design, log_risk, steps)])
        passed = np.cumsum(means * np.append(0, steps)[:, None], axis=0)
        at_risk = self._risk(log_risk)[:, None] * (passed[self.after] - passed[self.first])
        return (self.died - expected)[:, None] * design - self.died[:, None] * means[self.after] + at_risk


def solve_cox(
    sets: RiskSets, design: np.ndarray, ridge: float, lasso: float = 0.0, tolerance: float = 1e-7
) -> np.ndarray:
    """Maximise the partial likelihood less lasso · Σ|β| + ½ ridge · Σβ², by proximal Newton steps."""
    beta, design = np.zeros(design.shape[1]), np.ascontiguousarray(design)

    def objective(at: np.ndarray) -> float:
        return sets.likelihood(design @ at) - lasso * np.abs(at).sum() - ridge * (at @ at) / 2

    reached = objective(beta)
    for _ in range(50 if len(beta) else 0):
        score, information = sets.derivatives(design, design @ beta)
        curvature = information + (ridge + 1e-6) * np.eye(len(beta))
        target = score - ridge * beta + curvature @ beta
        step = (_lasso_step(curvature, target, lasso) if lasso else inverse(curvature) @ target) - beta
        size = next((size for size in 0.5 ** np.arange(25) if objective(beta + size * step) >= reached), 0.0)
        beta, before = beta + size * step, reached
        if (reached := objective(beta)) - before < tolerance:
            break
    return beta


def _lasso_step(curvature: np.ndarray, target: np.ndarray, lasso: float) -> np.ndarray:
    from sklearn.linear_model import Lasso

    root = np.linalg.cholesky(curvature)
    solver = Lasso(lasso / len(target), fit_intercept=False, precompute=True, tol=1e-10, max_iter=5000)
    with no_warnings:  # of convergence: the outer steps go on until the objective is level
        return solver.fit(root.T, np.linalg.solve(root, target)).coef_


@estimator
class ProportionalHazards(MortalityModel):
    """A life's hazard is a multiple of Breslow's baseline, which is spread evenly over each policy year."""

    max_lives: Count = 250_000

    def _fit_risk(self, lives: Lives, sets: RiskSets) -> None:
        raise NotImplementedError

    def _log_risk(self, matrix: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _fit(self, lives: Lives) -> None:
        sample = lives.sample(self.max_lives, self.table_force, self.random_state, self.notes_)
        self._fit_risk(sample, RiskSets(sample))
        sets, outcome, risk = RiskSets(lives), lives.outcome, self._risk(lives.matrix)
        self.death_times_, self.baseline_steps_ = sets.times, sets.breslow(np.log(risk))[0]
        year = np.clip(np.ceil(sets.times - 1e-9) - 1, 0, self.years_ - 1).astype(int)
        deaths = np.bincount(year, sets.deaths, self.years_)
        exposure = np.array([risk @ outcome.time_in(one, one + 1) for one in range(self.years_)])
        # In a year that few lives see the start or the end of, one death in a tiny risk set would rule Breslow's
        # total. There the baseline is deaths over risk-weighted exposure instead.
        edges = np.arange(self.years_ + 1)
        at_risk = [
            [risk @ (outcome.size * (outcome.entry < t) * (outcome.duration >= t)) for t in ends]
            for ends in (edges[:-1] + 1e-6, edges[1:] - 1e-6)
        ]
        steady = np.min(at_risk, axis=0) >= exposure / 2
        totals = np.where(steady, np.bincount(year, self.baseline_steps_, self.years_) * exposure, deaths)
        self.baseline_ = pooled_by_year(totals, exposure, deaths)

    def _risk(self, matrix: np.ndarray) -> np.ndarray:
        return np.exp(self._log_risk(matrix).clip(-WIDEST_LOG_RISK, WIDEST_LOG_RISK))

    def _hazards(self, matrix: np.ndarray, lines: np.ndarray) -> np.ndarray:
        return np.outer(self._risk(matrix), self.baseline_)

    def breslow_cumulative_hazard(self, X: Any, times: Any) -> np.ndarray:
        """The cumulative hazard as Breslow's step function, neither spread over years nor continued past the data."""
        times = self.clock(np.asarray(times, dtype=float)) if self.clock else times
        return np.outer(
            self._risk(self.encode(X)), step_value(self.death_times_, self.baseline_steps_.cumsum(), times, 0)
        )


@estimator
class LinearCox(ProportionalHazards, Recalibrated):
    """Proportional hazards with a linear predictor."""

    levels_off: ClassVar[bool] = False

    def _keep(self, terms: list[Term], coefficients: np.ndarray, errors: np.ndarray) -> None:
        self.terms_, self.coefficients_, self.errors_ = terms, coefficients, errors

    def _log_risk(self, matrix: np.ndarray) -> np.ndarray:
        return linear_predictor(self.terms_, self.coefficients_, matrix)

    def hazard_ratios(self) -> pl.DataFrame:
        return ratio_table(self.encoding_, self.terms_, self.coefficients_, self.errors_)
