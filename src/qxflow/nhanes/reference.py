"""Fitting `builtin:nhanes` on the applicants."""

import numpy as np

from qxflow.data import Book
from qxflow.dictionary import as_numbers, describe_inputs, shipped, shipped_key
from qxflow.models import Builtin, fit_reference
from qxflow.tuning import describe_traces

_TRACED: list[tuple[str, ...]] = [
    ("bmi", "sbp", "dbp"),
    ("weight", "height", "sbp"),
    ("total_chol", "hdl", "bmi"),
    ("total_chol", "hdl", "sbp"),
]
_TRACED += [("ggt", "alp", "hba1c"), ("urine_albumin", "creatinine", "albumin"), ("wbc", "mcv", "rdw")]
_TRACED += [("bmi", "sbp"), ("bmi", "dbp"), ("weight", "height")]


def _egfr(creatinine: np.ndarray, age: np.ndarray, male: np.ndarray) -> np.ndarray:
    """The 2021 CKD-EPI equation, which has no term for race."""
    ratio, power = creatinine / np.where(male, 0.9, 0.7), np.where(male, -0.302, -0.241)
    return 142 * np.minimum(ratio, 1) ** power * np.maximum(ratio, 1) ** -1.2 * 0.9938**age * np.where(male, 1, 1.012)


def _dictionary_values(book: Book) -> dict[str, np.ndarray]:
    """The survey's inputs that the dictionary describes, which are in its units, and those that follow from them."""
    values = {
        found[0]: as_numbers(entry, book.columns[name])
        for name, entry in describe_inputs(book).known.items()
        if (found := shipped_key(name, {})) and (entry.worse_sides or found[0] == "height")
    }
    male = (book.roles["sex"] == "male").to_numpy()
    return values | {
        "cigarettes_per_day": np.where(values["smoking"] < 1, 0, values["cigarettes_per_day"]),
        "chol_hdl_ratio": values["total_chol"] / values["hdl"],
        "egfr": _egfr(values["creatinine"], book.roles["age"].to_numpy(), male),
        "urea": values["bun"] * 0.357,
    }


def fit_builtin(book: Book) -> Builtin:
    """From the book of `qxflow nhanes`'s study, or some of its cycles."""
    values = _dictionary_values(book)
    cohorts = book.inputs().select("age", "sex", "smoker")
    return Builtin(*fit_reference(values, shipped(), cohorts, book.outcome()), describe_traces(book, _TRACED))
