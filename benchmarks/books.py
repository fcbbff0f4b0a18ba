"""Simulated books whose truth is known, for the benchmarks of verdicts and intervals and for the tests."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import yaml

from qxflow.data import Book, load_book
from qxflow.study import load_study
from qxflow.tables import load_basis

Random = np.random.Generator
CLASSES = ["UPNT", "SPNT", "NT", "<NT"]
_ROLES = {"id": "id", "age": "age", "sex": "sex", "smoker": "smoker", "event": "died", "duration": "years"}


@dataclass(frozen=True)
class Made:
    """Columns that start with x are the inputs, and `uw` is the class. `multiple` is the true one of the 2015 VBT."""

    frame: pl.DataFrame
    data: Mapping[str, Any] = field(default_factory=dict)

    def having(self, **columns: Any) -> "Made":
        return replace(self, frame=self.frame.with_columns(**columns))

    def mapping(self, **roles: Any) -> "Made":
        return replace(self, data={**self.data, **roles})

    def write(self, folder: Path, **keys: Any) -> Path:
        """Write the lives and their study, and give the study's path."""
        folder.mkdir(parents=True, exist_ok=True)
        self.frame.write_parquet(folder / "lives.parquet")
        classed = "uw" in self.frame.columns
        roles = {**_ROLES, "underwriter_class": "uw" if classed else None, **self.data}
        study = {
            "name": "made",
            "data": {"path": "lives.parquet", "duration_unit": "years", **roles},
            "features": [name for name in self.frame.columns if name.startswith("x")],
            "risk_classes": CLASSES if classed else None,
        }
        (folder / "study.yaml").write_text(yaml.safe_dump(study | keys, sort_keys=False), encoding="utf-8")
        return folder / "study.yaml"

    def book(self, **keys: Any) -> Book:
        with tempfile.TemporaryDirectory() as folder:
            return load_book(load_study(self.write(Path(folder), **keys)))


def lives(random: Random, count: int, log_multiple: Any = 0.0, follow: Any = 15.0, ages: Any = (45, 76)) -> Made:
    """Non-smokers who die at exp(`log_multiple`) times the 2015 VBT."""
    age, male, table = random.integers(*ages, count), random.integers(0, 2, count), load_basis("vbt2015")
    multiple = np.exp(log_multiple) * np.ones(count)
    hazard = table.force[table.line(age.astype(float), male, np.zeros(count, int)), :25] * multiple[:, None]
    death = np.clip((random.exponential(size=count)[:, None] - hazard.cumsum(1) + hazard) / hazard, 0, 1).sum(1)
    columns = {"id": np.arange(count), "age": age, "sex": np.where(male, "M", "F"), "smoker": "N"}
    outcome = {"died": (death < follow).astype(int), "years": np.minimum(death, follow).round(5)}
    return Made(pl.DataFrame({**columns, **outcome, "multiple": multiple}))


def classes(score: np.ndarray) -> np.ndarray:
    return np.array(CLASSES)[np.searchsorted(np.quantile(score, [0.3, 0.6, 0.85]), score)]


def blurred(random: Random, score: np.ndarray, correlation: float) -> np.ndarray:
    return (correlation * score + np.sqrt(1 - correlation**2) * random.normal(size=len(score))).round(3)


def noise(random: Random, count: int = 40_000) -> Made:
    """The inputs and the classes are random. There is no gain."""
    made = lives(random, count).having(uw=classes(random.normal(size=count)))
    return made.having(**{f"x{place}": random.normal(size=count).round(3) for place in range(20)})


def perfect_underwriters(random: Random, count: int = 200_000) -> Made:
    """They class on the true multiple, which is also the input. A model can only tie."""
    score = random.normal(size=count)
    return lives(random, count, 0.3 * score, ages=(35, 75)).having(uw=classes(score), x0=score.round(3))


def rated_lives_lapse(random: Random, count: int = 100_000) -> Made:
    """Perfect underwriters, a weaker input, and lapses that rise with the class. A model's best class is worse."""
    score = random.normal(size=count)
    rates = pl.Series(classes(score)).replace_strict(CLASSES, [0.03, 0.07, 0.12, 0.2]).to_numpy()
    made = lives(random, count, 0.5 * score, np.minimum(random.exponential(1 / rates), 15), (35, 75))
    return made.having(uw=classes(score), x0=blurred(random, score, 0.7))


def real_edge(random: Random, count: int = 40_000) -> Made:
    """The model's input follows the true multiple more closely than the classes do. Its best class is 17% better."""
    score = random.normal(size=count)
    made = lives(random, count, 0.5 * score).having(uw=classes(blurred(random, score, 0.6)))
    return made.having(x0=blurred(random, score, 0.9), **{f"x{n}": random.normal(size=count).round(3) for n in (1, 2)})


def with_second_policies(made: Made, random: Random, share: float = 0.3) -> Made:
    """Some people hold two policies, alike in all but their ids. The person is `person`."""
    frame = made.frame.with_columns(person="id")
    frame = pl.concat([frame, frame.filter(random.random(len(frame)) < share)])
    return replace(made, frame=frame.with_columns(id=np.arange(len(frame))))


def case_cohort(made: Made, random: Random, share: float = 0.2) -> Made:
    """All the deaths and a `share` of the survivors, with the weight `w`."""
    frame = made.frame.filter((pl.col("died") == 1) | (random.random(len(made.frame)) < share))
    return Made(frame.with_columns(w=1 + (1 - pl.col("died")) * (1 / share - 1)), {**made.data, "weight": "w"})


def closed_book(random: Random, count: int = 60_000) -> Made:
    """Seen only at durations 10 to 20, so a new policy's first ten years are all outside the data."""
    score, entry = random.normal(size=count), random.uniform(10, 15, count).round(3)
    frame = lives(random, count, 0.4 * score, entry + 5, (25, 66)).frame.with_columns(x0=score.round(3), entry=entry)
    return Made(frame.filter(pl.col("years") > pl.col("entry")), {"entry": "entry"})


def no_trend(random: Random, count: int = 50_000) -> Made:
    """Select mortality with no calendar trend."""
    score, year = random.normal(size=count), random.integers(2005, 2020, count)
    made = lives(random, count, 0.4 * score, 2020.0 - year)
    return made.having(x0=score.round(3), issued=year).mapping(issue_year="issued")


def early_deaths(random: Random, count: int = 15_000) -> Made:
    """A fifth die, half of them within 20 days, and most are followed for six months."""
    score = random.normal(size=count)
    death = np.where(random.random(count) < 1 / (1 + np.exp(1.5 - score)), random.exponential(0.08, count), np.inf)
    follow = np.where(random.random(count) < 0.02, random.uniform(1, 3, count), 0.5)
    outcome = {"died": (death < follow).astype(int), "years": np.minimum(death, follow).round(5)}
    return lives(random, count).having(**outcome, x0=score.round(3))


def hidden_leaks(random: Random, count: int = 15_000) -> Made:
    """x1 is filled mostly for the dead, x2 and x3 are other kinds of exit, and x4 has one value for all in force."""
    score, leave = random.normal(size=count), random.exponential(15, count)
    made = lives(random, count, 0.4 * score, np.minimum(leave, 15))
    died = made.frame["died"].to_numpy() == 1
    left, kind = ~died & (leave < 15), random.random(count) < 0.7
    return made.having(
        x0=score.round(3),
        x1=np.where(random.random(count) < np.where(died, 0.98, 0.23), random.integers(0, 2, count), np.nan),
        x2=(left & kind).astype(int),
        x3=(left & ~kind).astype(int),
        x4=np.where(left | died, random.normal(size=count).round(2), -0.38),
    )
