"""Whittaker-Henderson graduation."""

import numpy as np

from qxflow.errors import InputError

_SMOOTHINGS = 10.0 ** np.arange(0, 9.1, 0.25)


def _roughness(size: int, order: int) -> np.ndarray:
    differences = np.diff(np.eye(size), order, axis=0)
    return differences.T @ differences


def whittaker_henderson(values: np.ndarray, weights: np.ndarray, smoothing: float, order: int = 2) -> np.ndarray:
    """The v that minimises Σ weight · (value − v)² + smoothing · Σ (Δ^order v)², for evenly spaced values."""
    weights = np.asarray(weights, dtype=float)
    weighted = weights * np.where(weights > 0, values, 0)
    return np.linalg.solve(np.diag(weights) + smoothing * _roughness(len(weights), order), weighted)


def graduate(deaths: np.ndarray, exposure: np.ndarray, smoothing: float | None = None, order: int = 2) -> np.ndarray:
    """Graduated q at consecutive ages, from deaths and central exposure.

    The log of the force is smoothed under the Poisson likelihood, so rates stay positive, ages with no deaths count
    properly and total deaths are kept. With no `smoothing`, the one with the highest marginal likelihood is taken.
    """
    deaths, exposure = np.asarray(deaths, dtype=float), np.asarray(exposure, dtype=float)
    if (deaths > 0).sum() <= order:
        raise InputError(f"Graduation needs deaths at more than {order} ages", fix="Use more data, or fewer groups.")
    if smoothing is not None and not smoothing > 0:
        raise InputError(f"The smoothing cannot be {smoothing}", fix="Give a positive number, or none.")
    fits = [_fit(deaths, exposure, one, order) for one in (_SMOOTHINGS if smoothing is None else [smoothing])]
    return -np.expm1(-np.exp(max(fits, key=lambda fit: fit[0])[1]))


def _fit(deaths: np.ndarray, exposure: np.ndarray, smoothing: float, order: int) -> tuple[float, np.ndarray]:
    crude = np.log((deaths + 1e-9) / (exposure + 1e-9))
    log_force = whittaker_henderson(crude, deaths * (exposure > 0), smoothing, order).clip(-20, 3)
    for _ in range(200):
        expected = exposure * np.exp(log_force)
        working = log_force + (deaths - expected) / np.maximum(expected, 1e-300)
        change = whittaker_henderson(working, expected, smoothing, order) - log_force
        log_force = log_force + change / max(1, np.abs(change).max())
        if np.abs(change).max() < 1e-7:
            break
    expected, penalty = exposure * np.exp(log_force), smoothing * _roughness(len(deaths), order)
    penalised = (deaths * log_force - expected).sum() - smoothing * (np.diff(log_force, order) ** 2).sum() / 2
    volume = (len(deaths) - order) * np.log(smoothing) - np.linalg.slogdet(np.diag(expected) + penalty)[1]
    return float(penalised + volume / 2), log_force
