"""Fitting a reference to a population's lives."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qxflow.data import as_outcome
from qxflow.models.baseline import Baseline
from qxflow.models.fitting.lives import Lives
from qxflow.models.reference.effects import Effects, fit_effects
from qxflow.models.reference.population import Population, summarise_population
from qxflow.study import InputSpec


def fit_reference(
    values: Mapping[str, np.ndarray], entries: Mapping[str, InputSpec], X: Any, y: Any
) -> tuple[Effects, Population]:
    """`values` are by the keys of `entries`, and `X` has age, sex and smoker status.

    Only an input with a worse direction gets an effect.
    """
    baseline = Baseline().fit(X, y)
    matrix = baseline.encode(X)
    cohorts, lives = (
        baseline.cohorts(matrix),
        Lives(matrix, as_outcome(y), baseline.lines(matrix), np.ones(len(matrix))),
    )
    ranged = {key: own for key, own in values.items() if entries[key].worse_sides}
    return fit_effects(ranged, entries, cohorts, lives, baseline.start), summarise_population(
        vars(cohorts) | dict(values)
    )
