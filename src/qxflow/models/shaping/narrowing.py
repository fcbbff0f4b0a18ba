"""An adjustment that narrows the gaps in log hazard between groups, and reads only the model's own inputs.

Of all the weighted sums of inputs that would narrow them so far, it is the one that varies least among the lives who
are expected to die. It leans on the inputs that differ most by group, so it is a proxy for the group.
"""

from typing import Any

import numpy as np

from qxflow.data import COHORT_INPUTS
from qxflow.models.core import ModelCore
from qxflow.models.fitting.additive import Additive
from qxflow.models.fitting.smooth import smooth_terms

_RIDGE = 0.02


def learn_narrowing(
    model: ModelCore, matrix: np.ndarray, risk: np.ndarray, expected: np.ndarray, shares: np.ndarray, strength: float
) -> dict[str, Any] | None:
    """`shares` has each life's membership of each group but the reference. None if no group has the higher `risk`.

    Blanks, flags and inputs with a monotone constraint are left alone, since no debit could hold them afterwards.
    """
    barred = {
        place for place, sign in enumerate(model.monotone_signs()) if sign or model.inputs_[place] in COHORT_INPUTS
    }
    barred |= set(model.levelled_[:, 0].astype(int).tolist())
    terms = [
        term
        for term in smooth_terms(model.encoding_, matrix)
        if term["kind"] in ("score", "level") and term["input"] not in barred
    ]
    additive, cohorts = Additive(terms, 0), model.cohorts(matrix)
    inputs, alike = additive.design(matrix).astype(float), cohorts.terms(cohorts.typical)
    gaps = np.linalg.lstsq(np.column_stack([shares, alike]), np.column_stack([np.log(risk), inputs]), rcond=1e-8)[0]
    if not terms or not len(gaps := gaps[: shares.shape[1]][gaps[: shares.shape[1], 0] > 0]):
        return None
    weight = expected / expected.sum()
    centres = np.linalg.lstsq(alike * np.sqrt(weight)[:, None], inputs * np.sqrt(weight)[:, None], rcond=1e-6)[0]
    inputs -= alike @ centres
    ways = np.linalg.solve((inputs.T * weight) @ inputs + _RIDGE * np.eye(len(terms)), gaps[:, 1:].T)
    slopes = -strength * ways @ np.linalg.lstsq(gaps[:, 1:] @ ways, gaps[:, 0], rcond=1e-3)[0]
    shift = -centres @ slopes
    shift[0] -= np.log(weight @ np.exp(inputs @ slopes))
    return {"effects": additive.effects(slopes), "typical": cohorts.typical, "shift": shift}


def narrowing_multiples(model: ModelCore, matrix: np.ndarray) -> np.ndarray | float:
    if (own := model.narrowing_) is None:
        return 1.0
    return np.exp(
        Additive(own["effects"], 0).predict(matrix) + model.cohorts(matrix).terms(own["typical"]) @ own["shift"]
    )[:, None]
