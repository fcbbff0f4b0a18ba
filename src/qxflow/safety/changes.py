"""The changes to an application that must not buy a better class."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import polars as pl

from qxflow.bundle import Bundle, Field
from qxflow.data import MAX_AGE, sources
from qxflow.dictionary import as_numbers
from qxflow.study import TIERS, InputSpec

Kind = Literal["severe", "worse", "blank", "birthday"]


@dataclass(frozen=True)
class Change:
    """`column` set to `value`. A worse value is tried only on lives whose own is normal or less far out.

    For an input that is bad at both ends, that is from the median outwards: a low normal value has risks of its own.
    """

    kind: Kind
    column: str
    value: float | str | None = None
    entry: InputSpec | None = field(default=None, compare=False)

    def fits(self, lives: pl.DataFrame) -> bool:
        """Whether the column holds values of this one's type, as it may not in another model's data."""
        return self.value is None or isinstance(self.value, str) == (lives[self.column].dtype == pl.String)

    def applies(self, lives: pl.DataFrame) -> np.ndarray:
        if self.kind == "birthday":
            return lives[self.column].to_numpy() + 1 <= MAX_AGE
        if self.kind != "worse" or self.entry is None:
            return np.ones(len(lives), dtype=bool)
        own, (low, high) = as_numbers(self.entry, lives[self.column]), self.entry.ends("normal")
        new = as_numbers(self.entry, pl.Series([self.value]))[0]
        if len(self.entry.worse_sides) == 2 and (normal := (own >= low) & (own <= high)).any():
            low, high = (np.median(own[normal]), high) if new > high else (low, np.median(own[normal]))
        return (own >= low) & (own < new) if new > high else (own <= high) & (own > new)

    def made(self, lives: pl.DataFrame) -> pl.DataFrame:
        column = pl.col(self.column) + 1 if self.kind == "birthday" else pl.lit(self.value, lives[self.column].dtype)
        return lives.with_columns(column.alias(self.column))


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _of_answers(one: Field, entry: InputSpec) -> Iterator[Change]:
    answers: dict[float | str, float] = {0.0: 0, 1.0: 1} if one.kind == "flag" else dict((entry.answers or {}).items())
    for answer, number in answers.items():
        if any(side * number > side * entry.ends("normal")[side > 0] for side in entry.worse_sides):
            yield Change("worse", one.name, answer, entry)
        if any(not entry.ends(tier)[0] <= number < entry.ends(tier)[1] for tier in TIERS[1:]):
            yield Change("severe", one.name, answer)


def _of_numbers(one: Field, entry: InputSpec, sides: tuple[int, ...]) -> Iterator[Change]:
    """Severe is the first value that is serious. Worse are those halfway to the first limit, and on to the last."""
    for side in (-1, 1):
        ends = np.array([entry.ends(tier)[side > 0] for tier in TIERS])
        for edge in ends[1:][np.isfinite(ends[1:])][:1].tolist():
            just_under = _rounded(edge - abs(edge) / 50 - 1e-9)
            yield Change("severe", one.name, edge if side > 0 else just_under)
        if side in sides:
            bound = entry.ends("normal")[side > 0]
            edges = ends[np.isfinite(ends)].tolist() or [bound + side * max(abs(bound), 1) / 2]
            halfway = sorted({_rounded((bound + edges[0]) / 2), _rounded((edges[0] + edges[-1]) / 2)})
            yield from (Change("worse", one.name, value, entry) for value in halfway if side * value > side * bound)


def changes_for(bundle: Bundle) -> list[Change]:
    """A birthday; a blank in each usual input; and severe and worse values of each that the dictionary knows."""
    known, found = bundle.limits.known if bundle.limits else {}, [Change("birthday", bundle.labels["age"])]
    # A low weight is no worse where the model has the BMI that is worked out from it.
    derived = bundle.study.derived
    behind = sources([name for name in known if name in derived and known[name].worse_sides], derived)
    for one in bundle.fields:
        if (entry := known.get(one.name)) and one.kind == "number":
            found += _of_numbers(one, entry, entry.worse_sides[-1:] if one.name in behind else entry.worse_sides)
        elif entry and one.kind in ("flag", "category"):
            found += _of_answers(one, entry)
        if one.usual:
            found.append(Change("blank", one.name))
    return [change for change in found if change.column in {one.name for one in bundle.fields}]
