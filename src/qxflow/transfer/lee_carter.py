"""The Lee-Carter model under a Poisson likelihood: log m(age, year) = a(age) + b(age) · k(year)."""

from dataclasses import dataclass

import numpy as np

from qxflow.errors import InputError

_FEWEST_YEARS = 3


@dataclass(frozen=True)
class LeeCarter:
    """`b` sums to 1 and `k` to 0. Outside `years`, k goes on as a random walk with `drift`."""

    ages: np.ndarray
    years: np.ndarray
    a: np.ndarray
    b: np.ndarray
    k: np.ndarray

    @property
    def drift(self) -> float:
        return float((self.k[-1] - self.k[0]) / (self.years[-1] - self.years[0]))

    def force(self, age: np.ndarray, year: np.ndarray | int) -> np.ndarray:
        """The central death rate, fitted or projected."""
        place = np.searchsorted(self.ages, age)
        k = np.interp(year, self.years, self.k) + self.drift * (year - np.clip(year, self.years[0], self.years[-1]))
        return np.exp(self.a[place] + self.b[place] * k)

    @property
    def improvement(self) -> np.ndarray:
        """The projected yearly fall in mortality at each age."""
        return -np.expm1(self.b * self.drift)


def fit_lee_carter(deaths: np.ndarray, exposure: np.ndarray, ages: np.ndarray, years: np.ndarray) -> LeeCarter:
    """From deaths and central exposure of shape (ages, years), by Newton steps on a, k and b in turn."""
    if len(years) < _FEWEST_YEARS:
        raise InputError(f"Lee-Carter needs at least {_FEWEST_YEARS} calendar years", fix="Give a longer history.")
    deaths = deaths + 1e-6 * (exposure > 0)  # so that an age with no deaths at all stays finite
    a, b, k = np.log(deaths.sum(axis=1) / exposure.sum(axis=1)), np.full(len(ages), 1 / len(ages)), np.zeros(len(years))

    def expected() -> np.ndarray:
        return exposure * np.exp(a[:, None] + np.outer(b, k))

    for _ in range(2000):
        before, due = np.outer(b, k), expected()
        k = k + b @ (deaths - due) / np.maximum(b**2 @ due, 1e-12)
        due = expected()
        b = b + ((deaths - due) @ k / np.maximum(due @ k**2, 1e-12)).clip(-1 / len(ages), 1 / len(ages))
        a = a + np.log(deaths.sum(axis=1) / expected().sum(axis=1))
        a, k = a + b * k.mean(), k - k.mean()
        if np.abs(np.outer(b, k) - before).max() < 1e-9:
            break
    return LeeCarter(np.asarray(ages), np.asarray(years), a, b / b.sum(), k * b.sum())
