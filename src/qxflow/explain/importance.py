"""Permutation importance: what is lost when an input is shuffled among the lives."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from qxflow.data import as_outcome
from qxflow.explain.contributions import log_risk
from qxflow.metrics import Z95, log_likelihood
from qxflow.models import MortalityModel


def _shuffled(matrix: np.ndarray, donors: np.ndarray) -> Iterator[np.ndarray]:
    for place in range(matrix.shape[1]):
        changed = matrix.copy(order="F")
        changed[:, place] = donors[:, place]
        yield changed


def effect_sizes(model: MortalityModel, matrix: np.ndarray, seed: int = 0) -> np.ndarray:
    """The standard deviation that each input gives the log risk. It needs no outcomes."""
    donors = np.random.default_rng(seed).permutation(matrix)
    risks = log_risk(model, np.concatenate([matrix, *_shuffled(matrix, donors)])).reshape(-1, len(matrix))
    return np.sqrt(((risks[1:] - risks[0]) ** 2).mean(axis=1) / 2)


def permutation_importance(
    model: MortalityModel, matrix: np.ndarray, y: Any = None, most: int = 4000, seed: int = 0
) -> pl.DataFrame:
    """`input, importance, lower, upper`, the most important first.

    With outcomes it is the log-likelihood lost for each death, on up to `most` lives, with deaths oversampled and
    weighted. Without, it is the `effect_sizes`, with no interval.
    """
    random = np.random.default_rng(seed)
    if y is None or not (outcome := as_outcome(y)).deaths.any():
        value = effect_sizes(model, matrix[random.permutation(len(matrix))[: most // 4]], seed)
        error = np.full(len(value), np.nan)
    else:
        died = outcome.died
        chance = np.minimum(most / 2 / np.where(died, died.sum(), max((~died).sum(), 1)), 1)
        kept = random.random(len(matrix)) < chance
        donors = matrix[random.choice(len(matrix), kept.sum(), p=outcome.weights / outcome.weights.sum())]
        matrix, years = matrix[kept], int(outcome.last_year.max()) + 1
        outcome = replace(outcome[kept], weight=outcome.weights[kept] / chance[kept]).weighted()
        whole = log_likelihood(model.hazards_of(matrix, years), outcome)
        lost = np.array(
            [whole - log_likelihood(model.hazards_of(one, years), outcome) for one in _shuffled(matrix, donors)]
        )
        value = lost.sum(axis=1) / outcome.deaths.sum()
        residuals = (outcome.by_life(part - mean * outcome.deaths) for part, mean in zip(lost, value, strict=True))
        error = np.array([np.linalg.norm(part) for part in residuals]) / outcome.deaths.sum()
    columns = {"input": model.inputs_, "importance": value, "lower": value - Z95 * error, "upper": value + Z95 * error}
    return pl.DataFrame(columns).fill_nan(None).sort("importance", descending=True, maintain_order=True)
