"""The ages that a life can have, and whether they are nearest or last birthday."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from qxflow.files import RawTable

MAX_AGE = 130
"""The oldest age at issue."""
LONGEST_LIFE = 150
"""No follow-up runs past this age, and so none is longer."""


def are_nearest(roles: pl.DataFrame | Mapping[str, pl.Series], age_basis: str) -> np.ndarray | bool:
    """Whether ages are nearest birthday: each life's own `age_basis` if the roles have one, or else the one given."""
    return (roles["age_basis"] == "nearest").to_numpy() if "age_basis" in roles else age_basis == "nearest"


def whole_age(age: np.ndarray, nearest: np.ndarray | bool) -> np.ndarray:
    """An exact age is rounded, or cut down where ages are last birthday."""
    return np.floor(age + 0.5 * nearest)


def check_ages(table: RawTable, ages: pl.Series, given: pl.Series | None = None) -> None:
    """Refuse applicants' ages that are missing or out of range. `given` is their column as it was written."""
    years = ages.to_numpy()
    if (bad := ~((years >= 0) & (years <= MAX_AGE))).any():
        problem = f"the age is missing, or not from 0 to {MAX_AGE}"
        table.refuse(ages if given is None else given, bad, problem, "Give the age at issue in years.")
