"""An adjustment that narrows the gaps in log hazard between groups, and reads only the model's own inputs.

It is a credit in step with a life's chance of being in the group, going by those inputs, so it is a proxy for the
group. It fades as risk rises: the best class is decided among the healthy, and the deaths are among the others.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.special import expit

from qxflow.data import COHORT_INPUTS
from qxflow.models.core import ModelCore
from qxflow.models.fitting.additive import Additive
from qxflow.models.fitting.smooth import smooth_terms

_BENDS, _FADING, _MOST_DEBIT = 2, 2.0, 1.0
"""A debit under 4 / `_FADING` fades more slowly than the risk rises, so it never puts a worse life ahead."""


def _proxies(model: ModelCore, matrix: np.ndarray, shares: np.ndarray) -> list[dict[str, Any]]:
    """A logistic model of each group. Blanks, flags and monotone inputs are left out, as no debit could hold them."""
    from sklearn.linear_model import LogisticRegression

    barred = {place for place, sign in enumerate(model.monotone_signs()) if sign}
    barred |= set(model.levelled_[:, 0].astype(int).tolist())
    terms = [
        term
        for term in smooth_terms(model.encoding_, matrix)
        if term["kind"] in ("score", "level") and term["input"] not in barred
    ]
    if all(model.inputs_[term["input"]] in COHORT_INPUTS for term in terms):
        return []
    additive, found = Additive(terms, _BENDS), []
    design = additive.design(matrix)
    for share in shares.T:
        weight = np.concatenate([1 - share, share])
        member, rows = np.divmod(np.flatnonzero(weight), len(share))
        fit = LogisticRegression(solver="newton-cholesky").fit(design[rows], member, weight[weight != 0])
        found.append({"effects": additive.effects(fit.coef_[0].astype(float)), "base": float(fit.intercept_[0])})
    return found


def _chances(proxies: Sequence[dict[str, Any]], matrix: np.ndarray) -> np.ndarray:
    return np.column_stack([expit(Additive(one["effects"], 0).predict(matrix) + one["base"]) for one in proxies])


def _log_ratio(model: ModelCore, matrix: np.ndarray, first_year: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(first_year, 1e-9) / np.maximum(model.table_force[model.lines(matrix), 0], 1e-9))


def learn_narrowings(
    model: ModelCore,
    matrix: np.ndarray,
    hazards: np.ndarray,
    expected: np.ndarray,
    shares: np.ndarray,
    strengths: Sequence[float],
) -> Iterator[dict[str, Any] | None]:
    """One for each strength, or None if no group has the higher `hazards`. Each keeps the `expected` deaths' total.

    `shares` has each life's membership of each group but the reference.
    """
    cohorts = model.cohorts(matrix)
    alike = cohorts.terms(cohorts.typical)

    def gaps_of(values: np.ndarray) -> np.ndarray:
        return np.linalg.lstsq(np.column_stack([shares, alike]), values, rcond=1e-8)[0][: shares.shape[1]]

    higher = (gaps := gaps_of(np.log(hazards[:, :10].sum(axis=1)))) > 0
    if not higher.any() or not (proxies := _proxies(model, matrix, shares[:, higher])):
        yield from [None] * len(strengths)
        return
    given = np.column_stack([_log_ratio(model, matrix, hazards[:, 0]), _chances(proxies, matrix)])
    centres = np.linalg.lstsq(alike, given, rcond=1e-6)[0]
    apart = given - alike @ centres
    fade = expit(-_FADING * apart[:, 0])
    slopes = -np.linalg.lstsq(gaps_of(apart[:, 1:] * fade[:, None])[higher], gaps[higher], rcond=1e-3)[0]
    for strength in strengths:
        multiples = np.exp(np.minimum(apart[:, 1:] @ (strength * slopes), _MOST_DEBIT) * fade)
        level = float(expected.sum() / (expected @ multiples))
        yield {
            "proxies": proxies,
            "typical": cohorts.typical,
            "centres": centres,
            "slopes": strength * slopes,
            "level": level,
        }


def narrowed_hazards(model: ModelCore, matrix: np.ndarray, hazards: np.ndarray) -> np.ndarray:
    if (own := model.narrowing_) is None:
        return hazards
    given = np.column_stack([_log_ratio(model, matrix, hazards[:, 0]), _chances(own["proxies"], matrix)])
    apart = given - model.cohorts(matrix).terms(own["typical"]) @ own["centres"]
    change = np.minimum(apart[:, 1:] @ own["slopes"], _MOST_DEBIT) * expit(-_FADING * apart[:, 0])
    return hazards * (own["level"] * np.exp(change))[:, None]
