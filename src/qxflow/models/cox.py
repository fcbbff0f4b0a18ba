"""Cox's model, fitted by lifelines."""

from typing import Annotated

import numpy as np
from pydantic import Field

from qxflow.models.base import Count, Penalty, estimator
from qxflow.models.fitting.linear import linear_design, linear_terms
from qxflow.models.fitting.lives import Lives
from qxflow.models.fitting.newton import inverse, sandwich, scores_by_person
from qxflow.models.fitting.partial import LinearCox, RiskSets, solve_cox
from qxflow.models.fitting.space import Range
from qxflow.parallel import no_warnings

_MOST_TIMES = 1500


@estimator
class Cox(LinearCox):
    """Efron's partial likelihood less ½ `ridge` · Σβ² on standardised inputs, which keeps a separating input finite."""

    ridge: Penalty = 0.1
    clip: Annotated[float, Field(ge=0, lt=0.5)] = 0.0
    max_lives: Count = 150_000

    space = {"ridge": Range(0.1, 500.0), "clip": Range(0.0, 0.01, log=False)}

    def _fit_risk(self, lives: Lives, sets: RiskSets) -> None:
        import pandas as pd
        from lifelines import CoxPHFitter

        terms = linear_terms(self.encoding_, lives.matrix, self.clip)
        if not terms:
            return self._keep(terms, np.zeros(0), np.zeros(0))
        design = linear_design(terms, lives.matrix)
        spread = design.std(axis=0, ddof=1)
        design /= spread
        # lifelines takes a pass in Python for each step and each distinct time. So it starts from Breslow's solution,
        # and gets the times as ranks among the deaths, on which alone the partial likelihood depends.
        ridge, joined = max(self.ridge, 1e-8), len(sets.times) // _MOST_TIMES + 1
        start = solve_cox(sets, design, ridge, tolerance=0.5)
        if self.is_pilot:
            return self._keep(terms, start / spread, np.full(len(terms), np.nan))
        if joined > 1:
            self.notes_.append(f"Times of death were taken as tied in runs of {joined}, with Efron's correction.")
        died = lives.outcome.died
        last = np.where(died, (sets.after + joined - 1) // joined, (sets.after + joined // 2) // joined)
        first = np.minimum((sets.first + joined // 2) // joined, last - died)
        frame = pd.DataFrame(design, columns=[f"x{place}" for place in range(len(terms))], copy=False)
        frame = frame.assign(time=last.astype(float), event=died.astype(float), weight=sets.weight)
        if first.any():
            frame = frame.assign(entry=first.astype(float))[first < last]
            frame = frame.loc[:, (frame.nunique() > 1) | ~frame.columns.str.startswith("x")]
        kept = np.array([int(name[1:]) for name in frame.columns if name.startswith("x")], dtype=int)
        with no_warnings:  # of rare flags and sampling weights, which the ridge and the notes cover
            fitted = CoxPHFitter(penalizer=ridge / len(frame)).fit(
                frame,
                "time",
                "event",
                weights_col="weight",
                entry_col="entry" if first.any() else None,
                initial_point=start[kept],
                batch_mode=True,
                fit_options={"step_size": 1.0},
            )
        coefficients, errors = np.zeros(len(terms)), np.full(len(terms), np.nan)
        coefficients[kept], errors[kept] = fitted.params_.to_numpy(), fitted.standard_errors_.to_numpy()
        if not lives.are_plain:
            log_risk = design @ coefficients
            covariance = inverse(sets.derivatives(design, log_risk)[1] + ridge * np.eye(len(terms)))
            scores = scores_by_person(sets.score_residuals(design, log_risk), np.ones(len(lives)), lives.people)
            errors[kept] = np.sqrt(np.diag(sandwich(covariance, scores)))[kept]
        # Its own baseline ignores late entry, so it is not used.
        return self._keep(terms, coefficients / spread, errors / spread)
