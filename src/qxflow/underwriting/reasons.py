"""Why a life's risk differs from that of a typical applicant of its own age, sex and smoker status."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from qxflow.data import COHORT_INPUTS
from qxflow.explain import path_contributions
from qxflow.models import MortalityModel

_SMALLEST = 0.01


@dataclass(frozen=True)
class Reason:
    """`effect` is the change in the 10-year hazard: 0.21 is 21% more."""

    input: str
    value: str
    effect: float
    text: str


def cohort_contributions(
    model: MortalityModel, matrix: np.ndarray, typical: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Contributions that add up to the log of each life's hazard over that of its own `typical` applicant.

    With them come the lives' ten hazards, which finding them gives too.
    """
    own = [name in COHORT_INPUTS for name in model.inputs_]
    start, order = np.where(own, matrix, typical), np.arange(matrix.shape[1])
    return path_contributions(model, matrix, [(start, order), (start, order[::-1])])


def reasons_for(
    model: MortalityModel, contributions: np.ndarray, shown: np.ndarray, names: Mapping[str, tuple[str, str]], most: int
) -> list[Reason]:
    """One life's largest contributions in words. `shown` is its encoded inputs as given, before any adjustment.

    `names` has the user's column for each input, and its label.
    """
    reasons = []
    for place in np.argsort(-np.abs(contributions), kind="stable")[:most]:
        one, effect = model.encoding_[place], float(np.expm1(contributions[place]))
        if abs(effect) >= _SMALLEST:
            (column, label), value = names[one.name], one.show(shown[place])
            stated = value if value[:1].isdigit() or value[:1] == "-" else f"({value.replace('_', ' ')})"
            change = f"{'raises' if effect > 0 else 'lowers'} the risk by {abs(effect):.0%}"
            reasons.append(Reason(column, value, effect, f"{label} {stated} {change}"))
    return reasons
