"""A model for each cause of exit, joined so that their incidences add up."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, clone

from qxflow.errors import InputError
from qxflow.files import as_polars
from qxflow.metrics import causes_of, incidences_from
from qxflow.models.base import MortalityModel


def incidences_of(
    fitted: Mapping[str, tuple[MortalityModel, Any]], times: Any, whole: str | None = None
) -> dict[str, np.ndarray]:
    """`metrics.incidences_from` each model's hazards for its own `X`.

    The model named `whole` is of all deaths, and gives those that the causes of death leave over.
    """
    years = max(math.ceil(np.max(times)), 1)
    hazards = {name: model.predict_hazards(X, years) for name, (model, X) in fitted.items()}
    year_end = {name: hazards.pop(name) for name, (model, _) in fitted.items() if model.yearly_chances}
    if whole:
        causes = sum((np.asarray(one) for name, one in hazards.items() if name != whole), np.zeros((1, years)))
        # The causes are cut to fit within all deaths, so that survival stays that of the model of those.
        fitting = np.minimum(np.asarray(hazards[whole]) / np.maximum(causes, 1e-300), 1)
        hazards = {
            name: np.maximum(one - causes, 0) if name == whole else one * fitting for name, one in hazards.items()
        }
    return incidences_from(hazards, times, year_end)


class CauseSpecific(BaseEstimator):
    """A copy of `model` for each cause, fitted with the other causes as censoring."""

    def __init__(self, model: MortalityModel) -> None:
        self.model = model

    def fit(self, X: Any, y: Any) -> Self:
        """`y` has `duration` (years), `cause` (empty if censored), and optionally `entry`, `weight` and `life`."""
        causes, rest = causes_of(y), as_polars(y).drop("cause")
        if not causes.count():
            raise InputError("No row of y has a cause", column="cause", fix="Give each exit's cause.")
        self.models_: dict[str, MortalityModel] = {
            cause: clone(self.model).fit(X, rest.with_columns(event=causes.eq_missing(cause)))
            for cause in causes.drop_nulls().unique().sort()
        }
        return self

    def predict_incidence(self, X: Any, times: Any) -> dict[str, np.ndarray]:
        """Each cause's cumulative incidence, and `in_force`, shape (lives, times). They add up to 1."""
        return incidences_of({cause: (model, X) for cause, model in self.models_.items()}, times)
