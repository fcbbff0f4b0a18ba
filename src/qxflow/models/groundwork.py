"""What any model learns from its lives before its own fit: the encoding, the ages and years covered, and the clock."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qxflow.data import Outcome, as_outcome
from qxflow.errors import InputError
from qxflow.files import as_polars
from qxflow.metrics import learn_clock
from qxflow.models.core import ModelCore
from qxflow.models.encoding import learn_inputs, order_levels
from qxflow.models.fitting.lives import Lives
from qxflow.models.fitting.soundness import on_scale_of_deaths, unseen_years, years_in_words
from qxflow.tables import AGES, Basis, load_basis


@dataclass(frozen=True)
class Groundwork:
    """Models that agree on the parameters of `MortalityModel` itself may share one, since no fit changes it.

    `learnt` has attributes for the fitted model.
    """

    learnt: dict[str, Any]
    lives: Lives


def lay_groundwork(model: ModelCore, X: Any, y: Any, rows: np.ndarray | None) -> Groundwork:
    frame, outcome, found = as_polars(X), as_outcome(y if rows is None else as_polars(y).filter(rows)), ModelCore()
    if rows is None and len(frame) != len(outcome):
        problem = f"X has {len(frame):,} rows and y has {len(outcome):,}"
        raise InputError(problem, fix="Give a row of each for each life.")
    if not outcome.deaths[outcome.size * outcome.weights > 0].any():
        raise InputError("There are no deaths to fit a model to", fix="Check the `event` column.")
    found.notes_ = [] if outcome.weight is None else ["Its lives count by their sample weights."]
    found.by_attained_age_, basis = outcome.by_attained_age, model.basis or "vbt2015"
    found.basis_ = basis if isinstance(basis, Basis) else load_basis(basis, ultimate=outcome.by_attained_age)
    found.encoding_, matrix = learn_inputs(frame, model.trend_adjust, model.categorical, rows)
    observed = outcome.time_in(0, np.inf) * outcome.weights > 0
    if not observed.all():
        matrix, outcome = np.asfortranarray(matrix[observed]), outcome[observed]
    found.rows_ = len(outcome)
    found.ages_ = _age_range(found, matrix, outcome)
    lives = Lives(matrix, outcome, found.lines(matrix), np.ones(len(outcome)))
    lives = replace(lives, outcome=_learn_times(found, on_scale_of_deaths(lives, found.table_force)))
    order_levels(found.encoding_, matrix, lives.outcome.deaths, lives.expected(found.table_force))
    return Groundwork(vars(found), lives)


def _age_range(found: ModelCore, matrix: np.ndarray, outcome: Outcome) -> list[float] | None:
    """The lowest and highest ages at issue, and the highest attained."""
    if "age" not in found.inputs_ or found.encoding_[found.inputs_.index("age")].levels is not None:
        return None
    age = found.ages_of(matrix)
    if age.min() < 0 or age.max() >= AGES:
        found.notes_.append("The column `age` does not hold ages in years, so the basis table is not used.")
        return None
    return [float(age.min()), float(age.max()), float((age + outcome.last_year).max())]


def _learn_times(found: ModelCore, outcome: Outcome) -> Outcome:
    """Note which durations the data covers, and give the outcome on the model's clock."""
    found.years_ = int(outcome.last_year.max()) + 1
    found.unseen_years_ = unseen_years(outcome, found.years_)
    found.first_year_ = min(set(range(found.years_)) - set(found.unseen_years_))
    if found.unseen_years_:
        found.notes_.append(
            f"Nobody, or next to nobody, was observed in policy {years_in_words(found.unseen_years_)}, "
            "so rates there are flagged as beyond the data."
        )
    if (longest := outcome.duration.max()) < 0.9:
        found.notes_.append(f"Follow-up ends after {365.25 * longest:.0f} days, so even a year's q is extrapolated.")
    clock = learn_clock(outcome)
    found.clock_ = [clock.times, clock.shares] if clock else None
    if clock is None:
        return outcome
    found.notes_.append(
        f"Deaths crowd into the start of the first year, so it follows them within that year: "
        f"{clock(np.array(30 / 365.25)):.0%} of the year's hazard falls in the first 30 days."
    )
    return clock.retimed(outcome)
