"""The Lee-Carter model under a Poisson likelihood: log m(age, year) = a(age) + b(age) · k(year)."""

from dataclasses import dataclass

import numpy as np

from qxflow.errors import InputError
from qxflow.tables import whittaker_henderson

_FEWEST_YEARS, _ROUNDS_TO_CHOOSE = 3, 12
THIN = 1000
"""An age or a year with fewer deaths than this borrows from its neighbours."""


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


class _Smoother:
    """Newton steps under a penalty on the differences that take in a thin place (Delwarde, Denuit and Eilers, 2007).

    The penalty's weight is the one with the highest marginal likelihood, from `least` up.
    """

    def __init__(self, thin: np.ndarray, order: int, least: float, free_first: bool = False) -> None:
        differences = np.diff(np.eye(len(thin)), order, axis=0)
        used = np.abs(differences) @ thin > 0
        used[:1] &= not free_first
        self.roughness, self.count = differences[used].T @ differences[used], int(used.sum())
        self.weight, self.weights = least, least * 10.0 ** np.arange(0, 6.1, 0.5)

    def step(self, values: np.ndarray, score: np.ndarray, information: np.ndarray, choose: bool) -> np.ndarray:
        information = np.maximum(information, 1e-9)
        if not self.count:
            return score / information

        def tried(weight: float) -> tuple[float, np.ndarray]:
            curvature = np.diag(information) + weight * self.roughness
            change = np.linalg.solve(curvature, score - weight * self.roughness @ values)
            gain = score @ change - information @ change**2 / 2
            cost = weight * (values + change) @ self.roughness @ (values + change) / 2
            return gain - cost + (self.count * np.log(weight) - np.linalg.slogdet(curvature)[1]) / 2, change

        if choose:
            self.weight = max(self.weights, key=lambda weight: tried(weight)[0])
        return tried(self.weight)[1]


def fit_lee_carter(deaths: np.ndarray, exposure: np.ndarray, ages: np.ndarray, years: np.ndarray) -> LeeCarter:
    """From deaths and central exposure of shape (ages, years), by Newton steps on k, b and a in turn.

    Where no age or year is `THIN`, it is the plain maximum of the likelihood.
    """
    if len(years) < _FEWEST_YEARS:
        raise InputError(f"Lee-Carter needs at least {_FEWEST_YEARS} calendar years", fix="Give a longer history.")
    by_age, by_year = deaths.sum(axis=1), deaths.sum(axis=0)
    # Infants die at many times the rate of the next age, so where there are deaths to show it they stand alone.
    of_a = _Smoother(by_age < THIN, 2, 10, free_first=ages[0] == 0 and by_age[0] >= 10)
    of_b, of_k = _Smoother(by_age < THIN, 1, 100), _Smoother(by_year < THIN, 2, 100)
    crude = np.log((by_age + 0.5) / (exposure.sum(axis=1) + 1))
    a, b, k = whittaker_henderson(crude, by_age + 1e-3, 1.0), np.ones(len(ages)), np.zeros(len(years))

    def expected() -> np.ndarray:
        return exposure * np.exp(a[:, None] + np.outer(b, k))

    for number in range(2000):
        before, choose, due = a[:, None] + np.outer(b, k), number < _ROUNDS_TO_CHOOSE, expected()
        a = a + of_a.step(a, (deaths - due).sum(axis=1), due.sum(axis=1), choose).clip(-1, 1)
        due = expected()
        k = k + of_k.step(k, b @ (deaths - due), b**2 @ due, choose).clip(-1, 1)
        a, k = a + b * k.mean(), k - k.mean()
        due = expected()
        b = b + of_b.step(b, (deaths - due) @ k, due @ k**2, choose).clip(-1, 1)
        scale = np.abs(b).mean()  # the penalties are on the scale where b is about 1
        b, k = b / scale, k * scale
        if not choose and np.abs(a[:, None] + np.outer(b, k) - before).max() < 1e-8:
            break
    return LeeCarter(np.asarray(ages), np.asarray(years), a, b / b.sum(), k * b.sum())
