"""What every model shares: its parameters, the steps of its fit, and its predictions."""

import copy
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, Self, dataclass_transform

import numpy as np
from pydantic import Field
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError

from qxflow.data import Outcome, as_outcome
from qxflow.environment import threads_for
from qxflow.errors import InputError, UnsupportedError
from qxflow.files import as_polars
from qxflow.metrics import Clock, cumulative_at, expected_from, timed
from qxflow.models.core import SIGNS, ModelCore
from qxflow.models.encoding import encode
from qxflow.models.fitting.lives import Lives
from qxflow.models.fitting.soundness import (
    check_fit,
    samples_survivors,
)
from qxflow.models.fitting.space import Range
from qxflow.models.groundwork import Groundwork, lay_groundwork
from qxflow.models.guides.trust import Trust
from qxflow.models.shaping.holding import LEAST_HAZARD, fit_in_shape, held_hazards, hold_again
from qxflow.models.shaping.narrowing import learn_narrowings
from qxflow.parallel import own_threads, side_by_side
from qxflow.tables import YEARS, Basis, force_of

Count = Annotated[int, Field(ge=1)]
Share = Annotated[float, Field(gt=0, le=1)]
Penalty = Annotated[float, Field(ge=0)]

_MOST_HAZARD, _BATCH = 10.0, 5000


@dataclass_transform(kw_only_default=True, eq_default=False)
def estimator(cls: Any) -> Any:
    """Makes a class's annotated fields its scikit-learn parameters."""
    return dataclass(kw_only=True, eq=False, repr=False)(cls)


@estimator
class MortalityModel(ModelCore, BaseEstimator):
    """A model of the hazard in each policy year, level within the year unless deaths crowd into the start of the first.

    A subclass gives `_fit` and `_hazards`, and keeps what it learns in attributes that end in an underscore, which
    are what is stored. Outside the durations in its data, every model continues on the basis table's slope.
    With a `dictionary`, which holds a study's `inputs` and may be empty, it is held to the input dictionary.
    With `yearly_chances`, `y` has each exit at the end of its year, as lapses are exposed, so a hazard is itself a q.
    """

    basis: Basis | str | int | None = None
    trend_adjust: Sequence[str] = ()
    categorical: Sequence[str] = ()
    monotone: Mapping[str, Literal["increasing", "decreasing", 1, -1, 0]] | None = None
    dictionary: Mapping[str, Mapping[str, Any]] | None = None
    random_state: int = 0
    n_jobs: Count | None = None
    yearly_chances: bool = False

    takes_cells: ClassVar[bool] = False
    takes_late_entry: ClassVar[bool] = True
    learns_by_heart: ClassVar[bool] = False
    """Whether its level is set on the very lives that its trees were grown on."""
    space: ClassVar[Mapping[str, Range]] = {}

    @classmethod
    def search_space(cls, trial: Any) -> dict[str, Any]:
        """Parameters drawn from an Optuna trial."""
        return {name: values.draw(trial, name) for name, values in cls.space.items()}

    @classmethod
    def default_trial(cls) -> dict[str, Any]:
        """The default of each parameter that is searched."""
        return {name: getattr(cls, name) for name in cls.space}

    def without(self, inputs: Collection[str]) -> Self:
        """An unfitted copy for frames that lack these inputs."""
        trending = [name for name in self.trend_adjust if name not in inputs]
        monotone = {name: way for name, way in (self.monotone or {}).items() if name not in inputs}
        return clone(self).set_params(trend_adjust=trending, monotone=monotone)

    def can_refit(self, outcomes: Collection[str]) -> bool:
        """Whether a copy can be fitted to a `y` with these columns."""
        return True

    @property
    def guides(self) -> list[Trust]:
        """How far it trusts each of its guides, and last its own fit; nothing if it has no guide."""
        return []

    @property
    def inherited_traces(self) -> list[dict[str, Any]]:
        """Of the lives that any model it started from has seen."""
        return []

    @property
    def is_calibrated(self) -> bool:
        """Whether its hazards were corrected on lives that it did not see."""
        return False

    @property
    def threads(self) -> int:
        return self.n_jobs or threads_for(self.rows_)

    def fit(self, X: Any, y: Any) -> Self:
        """`y` has `duration` (years), `event` and optionally `entry`, a sample `weight` and the person's `life`.

        For cells it has `deaths` and central `exposure`.
        """
        return self.fit_on(self.groundwork(X, y))

    def groundwork(self, X: Any, y: Any, rows: np.ndarray | None = None) -> Groundwork:
        """With a mask of `rows`, the others are not looked at."""
        return lay_groundwork(self, X, y, rows)

    def fit_on(self, groundwork: Groundwork) -> Self:
        """`fit`, from the groundwork of its `X` and `y`."""
        lives, outcome, parameters = groundwork.lives, groundwork.lives.outcome, self.get_params(deep=False)
        self._check(outcome)
        for name in [name for name in vars(self) if name not in parameters]:
            delattr(self, name)
        for name, value in groundwork.learnt.items():
            setattr(self, name, value)
        self.notes_ = list(self.notes_)
        self.levelled_, self.flag_signs_ = np.zeros((0, 3)), dict[str, int]()
        self.debits_ = None
        if self.monotone and not self.takes_monotone:
            self.notes_.append("It takes no monotone constraints, so those of the study do not hold for it.")

        def hazards(rows: np.ndarray) -> np.ndarray:
            return np.asarray(self.hazards_of(lives.matrix[rows], min(self.years_, YEARS)))

        with own_threads(self.n_jobs):
            self._fit_whole(lives)
            self.notes_ += check_fit(type(self).__name__, hazards, outcome, _MOST_HAZARD)
        if self.learns_by_heart and samples_survivors(outcome) and not self.is_calibrated:
            self.notes_.append(
                "Survivors weigh far more than deaths here, and on such a sample its trees overstate the mortality of "
                "new lives. Check its A/E out of fold; the linear models and `blend` keep their level."
            )
        return self

    def _fit_whole(self, lives: Lives) -> None:
        fit_in_shape(self, lives)

    def _whole_hazards(self, matrix: np.ndarray, years: int) -> np.ndarray:
        return held_hazards(self, matrix, years)

    @property
    def clock(self) -> Clock | None:
        return Clock(*self.clock_) if self.clock_ else None

    def _check(self, outcome: Outcome) -> None:
        name = type(self).__name__
        for column, way in (self.monotone or {}).items():
            if way not in SIGNS:
                fix = "Give 'increasing' or 1, or 'decreasing' or -1."
                raise InputError(f"{way!r} is no direction for `monotone`", column=column, fix=fix)
        if outcome.cells and not self.takes_cells:
            raise UnsupportedError(f"{name} needs each life's time of death, which grouped cells do not hold")
        if outcome.has_late_entry and not outcome.cells and not self.takes_late_entry:
            raise UnsupportedError(f"{name} cannot honour late entry")

    def narrowed(self, X: Any, y: Any, shares: np.ndarray, strengths: Sequence[float]) -> list[Self]:
        """Copies with each of these shares taken off each group's excess of log hazard, within cohorts.

        `X` and `y` are its training lives, and `shares` their membership of each group but the reference.
        """
        matrix, outcome, models = self.encode(X), as_outcome(y), []
        hazards = np.asarray(self.hazards_of(matrix, max(self.years_, 10)))
        expected = expected_from(hazards, outcome) * outcome.weights
        for narrowing in learn_narrowings(self, matrix, hazards, expected, shares, strengths):
            models.append(model := copy.copy(self))
            model.narrowing_ = narrowing
            hold_again(model, matrix, outcome)
        return models

    def check_fitted(self) -> None:
        if not hasattr(self, "encoding_"):
            raise NotFittedError(f"This {type(self).__name__} has not been fitted.")

    def encode(self, X: Any) -> np.ndarray:
        """The inputs as the numbers that the model works on."""
        self.check_fitted()
        return encode(self.encoding_, as_polars(X))

    def hazards_of(self, matrix: np.ndarray, years: int) -> np.ndarray:
        """`predict_hazards` for inputs that are already encoded."""
        if not 1 <= years <= YEARS:
            raise InputError(f"Predictions cannot run for {years} years", fix=f"Ask for 1 to {YEARS}.")
        hazards = np.empty((len(matrix), years))

        def fill(start: int) -> None:
            part = matrix[start : start + _BATCH]
            if self.by_attained_age_ and self.ages_:
                ageing = np.array([name == "age" for name in self.inputs_], dtype=np.float32)
                found = np.column_stack([self._whole_hazards(part + year * ageing, 1) for year in range(years)])
            else:
                found = self._whole_hazards(part, years)
            hazards[start : start + _BATCH] = np.clip(found, LEAST_HAZARD, _MOST_HAZARD)

        side_by_side([partial(fill, start) for start in range(0, len(matrix), _BATCH)], self.n_jobs)
        return timed(hazards, self.clock)

    def forces_of(self, matrix: np.ndarray, years: int) -> np.ndarray:
        """The forces that give each year's q. They are the hazards, unless those are `yearly_chances`."""
        return self.as_forces(self.hazards_of(matrix, years))

    def as_forces(self, hazards: np.ndarray) -> np.ndarray:
        return force_of(hazards) if self.yearly_chances else hazards

    def predict_hazards(self, X: Any, years: int) -> np.ndarray:
        """The mean force of mortality in each of policy years 1 to `years`, shape (lives, years)."""
        return self.hazards_of(self.encode(X), years)

    def predict_cumulative_hazard(self, X: Any, times: Any) -> np.ndarray:
        """Shape (lives, times), with `times` in years since issue."""
        times = np.atleast_1d(np.asarray(times, dtype=float))
        if not (np.isfinite(times) & (times >= 0)).all():
            raise InputError("Times must be years since issue, from 0", fix="Correct them.")
        return cumulative_at(self.forces_of(self.encode(X), max(1, int(np.ceil(times.max(initial=1))))), times)

    def predict_survival(self, X: Any, times: Any) -> np.ndarray:
        return np.exp(-self.predict_cumulative_hazard(X, times))

    def predict_q(self, X: Any, years: int | Sequence[int] = 10) -> np.ndarray:
        """The chance of dying in each policy year if alive at its start: years 1 to `years`, or those listed."""
        listed = np.arange(1, int(np.max(years)) + 1) if np.ndim(years) == 0 else np.asarray(years, dtype=int)
        if not len(listed) or listed.min() < 1:
            raise InputError("Policy years count from 1", fix="Correct them.")
        return -np.expm1(-np.asarray(self.forces_of(self.encode(X), int(listed.max())))[:, listed - 1])

    def predict(self, X: Any) -> np.ndarray:
        """The 10-year cumulative hazard, by which lives are ranked."""
        return self.predict_hazards(X, 10).sum(axis=1)

    def beyond_data(self, X: Any, years: int) -> np.ndarray:
        """Whether each life's prediction to `years` takes in ages or policy years that the data does not."""
        return np.asarray(~self.in_data(self.encode(X), math.ceil(years)).all(axis=1))

    def score(self, X: Any, y: Any) -> float:
        """The mean log-likelihood, for scikit-learn's model selection."""
        from qxflow.metrics import log_likelihood

        outcome = as_outcome(y)
        return float(log_likelihood(self.predict_hazards(X, int(outcome.last_year.max()) + 1), outcome).mean())
