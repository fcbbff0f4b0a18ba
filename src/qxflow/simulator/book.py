"""Putting a simulated book together, and writing it with its study file."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import yaml

from qxflow.errors import InputError
from qxflow.files import check_ending, replacing, write_table
from qxflow.simulator.applicants import Applicants
from qxflow.simulator.risk import CLASSES, fading_risk, lasting_risk, underwrite
from qxflow.tables import load_basis

_HEADING = "# Simulated lives, from `qxflow simulate-book`. Nobody here is real.\n"
_STUDY_END, _YEARS, _FADE_YEARS = 2017.7, 18, 5.0
_LEVEL = -1.04  # log of the multiple of the 2015 VBT that leaves about 1.7% dead
_TRENDING = ("total_chol", "hdl", "ldl", "hba1c")
_MISSING = {"ldl": 0.1, "fructosamine": 0.35, "crp": 0.3, "waist_cm": 0.15, "income": 0.08, "exercise_hours": 0.1}
_BLOOD_COUNT = ("hemoglobin", "wbc", "rdw", "mcv", "platelets")
_ROLES = {
    **{name: name for name in ("id", "age", "sex", "smoker", "issue_year", "amount", "underwriter_class")},
    "event": "died",
    "duration": "years",
    "duration_unit": "years",
}


@dataclass(frozen=True)
class SimulatedBook:
    """`frame` is what an insurer would hold. The rest is the truth behind it, and further `keys` of its study."""

    frame: pl.DataFrame
    features: list[str]
    lines: np.ndarray
    lasting: np.ndarray
    fading: np.ndarray
    keys: Mapping[str, Any] = field(default_factory=dict)

    def true_hazards(self, years: int = _YEARS) -> np.ndarray:
        """Each life's true hazard in each policy year, shape (lives, years)."""
        return np.column_stack([_hazard(self.lines, self.lasting, self.fading, year) for year in range(years)])

    def for_demo(self) -> "SimulatedBook":
        """With each life's true expected deaths as a column, and a study that uses both of `blend`'s guides."""
        years = self.frame["years"].to_numpy()[:, None]
        truth = (self.true_hazards() * (years - np.arange(_YEARS)).clip(0, 1)).sum(axis=1)
        keys = {
            "start_from": "builtin:nhanes",
            "learn_from_classes": True,
            "simulation": {"true_deaths": "true_deaths"},
        }
        return replace(self, frame=self.frame.with_columns(true_deaths=truth), keys=keys)

    def study(self, path: str) -> dict[str, Any]:
        """The keys of a study file for this book, saved at `path`."""
        return {
            "name": "simulated",
            "data": {"path": path, **_ROLES},
            "risk_classes": {status: list(shares) for status, shares in CLASSES.items()},
            "underwriter_label": "the simulated underwriters",
            "protected": ["community"],
            "trend_adjust": list(_TRENDING),
            **self.keys,
            "features": self.features,
        }


def _hazard(lines: np.ndarray, lasting: np.ndarray, fading: np.ndarray, year: int) -> np.ndarray:
    return load_basis().force[lines, year] * np.exp(lasting + fading * np.exp(-year / _FADE_YEARS))


def simulate_book(lives: int, seed: int = 0, bias: float = 0.0) -> SimulatedBook:
    """A book of `lives` applicants from 15 issue years, with some 60 inputs.

    `community` is protected, and unrelated to mortality. A `bias` plants unfairness against community B: its recorded
    GGT is that many standard deviations too high, and the underwriters debit it too.
    """
    if lives < 1:
        raise InputError(f"A book cannot have {lives} lives", fix="Ask for one or more.")
    random = np.random.default_rng(seed)
    people = Applicants(lives, random)
    private, minority = 0.25 * people.noise(), random.random(lives) < 0.25
    lines = load_basis().line(people.age, people.male.astype(int), people.smoker.astype(int))
    lasting, fading = _LEVEL + lasting_risk(people) + private + 0.2 * people.noise(), fading_risk(people)

    left, death = random.exponential(size=lives), np.full(lives, np.inf)
    for year in range(_YEARS):
        hazard = _hazard(lines, lasting, fading, year)
        death = np.where((left >= 0) & (left < hazard), year + left / hazard, death)
        left -= hazard
    followed = _STUDY_END - people.issue_year - random.random(lives)
    frame = pl.DataFrame(
        {
            "id": pl.select(pl.format("A{}", pl.int_range(1, lives + 1).cast(pl.String).str.zfill(7))).to_series(),
            "issue_year": people.issue_year,
            "age": people.age.astype(np.int32),
            "sex": pl.Series(["female", "male"]).gather(people.male.astype(int)),
            "smoker": people.smoker.astype(np.int8),
            "community": pl.Series(["A", "B"]).gather(minority.astype(int)),
            "amount": np.maximum(np.round(people.values["income"] * np.exp(1.4 + 0.6 * people.noise()), -4), 10_000),
            "underwriter_class": underwrite(people, private, 0.4 * bias * minority),
            "died": (death <= followed).astype(np.int8),
            "years": np.round(np.minimum(death, followed), 4),
        }
    )
    people.values["ggt"] = np.round(people.values["ggt"] * np.exp(0.62 * bias * minority))
    return SimulatedBook(frame.with_columns(_as_recorded(people)), list(people.values), lines, lasting, fading)


def _as_recorded(people: Applicants) -> list[pl.Series]:
    """The inputs with their gaps: tests that are ordered only at some ages, and ones that are simply lost."""
    random, lives = people.random, people.lives
    gaps = {name: random.random(lives) < share for name, share in _MISSING.items()}
    gaps |= dict.fromkeys(_BLOOD_COUNT, random.random(lives) < 0.2)
    gaps["nt_probnp"] = random.random(lives) < np.where(people.age < 50, 0.85, 0.15)
    columns = []
    for name, values in people.values.items():
        column = (
            pl.Series(name, people.levels[name]).gather(values) if name in people.levels else pl.Series(name, values)
        )
        lost = gaps[name] if name in gaps else random.random(lives) < (0 if values.dtype == np.int8 else 0.01)
        columns.append(column.set(pl.Series(lost), None))
    return columns


def write_book(book: SimulatedBook, path: str | Path) -> Path:
    """Write the book, and beside it its study file, whose path is returned.

    A study of this book that is there already stays as it is. Any other file of that name is an error.
    """
    path = Path(path)
    study = path.with_name(path.name[: -len(check_ending(path))] + ".yaml")
    text, plain = (
        _HEADING + yaml.safe_dump(one.study(path.name), sort_keys=False, default_flow_style=None, width=100)
        for one in (book, replace(book, keys={}))
    )
    there = study.read_text(encoding="utf-8", errors="replace") if study.exists() else None
    # The same book in another format has a study that differs only in its path.
    found, *ours = (re.sub(r"path: [^,\n]*", "", one or "") for one in (there, text, plain))
    is_ours = found in ours
    if there is not None and not is_ours and not (there.startswith(_HEADING) and path.name in there):
        problem = "is where the book's study would go, and is another study"
        raise InputError(problem, file=study, fix="Choose another name for the book.")
    write_table(book.frame, path)
    if there is None or is_ours:
        with replacing(study) as draft:
            draft.write_text(text, encoding="utf-8")
    return study
