"""A points manual: debits added up and cut into classes, for data that records no underwriters' classes."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Self

import numpy as np
import polars as pl
from pydantic import model_validator

from qxflow.data import Book
from qxflow.formulas import parse
from qxflow.study import RiskClasses, Section, load_section

DEFAULT_MANUAL = Path(__file__).with_name("points_manual.yaml")


def _require_rising(limits: list[float | None], what: str) -> None:
    stated = [limit for limit in limits[:-1] if limit is not None]
    if len(limits) < 2 or len(stated) < len(limits) - 1 or limits[-1] is not None:
        raise ValueError(f"give two or more {what}, each with a limit except the last")
    if any(low >= high for low, high in pairwise(stated)):
        raise ValueError(f"the limits of the {what} must rise")


class Band(Section):
    points: float
    below: float | None = None


class Item(Section):
    """Either a condition with its points, or a value with its bands."""

    when: str | None = None
    points: float | None = None
    value: str | None = None
    bands: tuple[Band, ...] = ()
    typical: tuple[float, float] | None = None

    @property
    def text(self) -> str:
        return self.when or self.value or ""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        form = (self.when is not None, self.points is not None, self.value is not None, bool(self.bands))
        if form not in ((True, True, False, False), (False, False, True, True)):
            raise ValueError("give either `when` and `points`, or `value` and `bands`")
        if self.bands:
            _require_rising([band.below for band in self.bands], "bands")
        parse(self.text)
        return self


class ClassLimits(Section):
    nonsmoker: dict[str, float | None]
    smoker: dict[str, float | None]

    @model_validator(mode="after")
    def _rising(self) -> Self:
        for limits in (self.nonsmoker, self.smoker):
            _require_rising(list(limits.values()), "classes")
        return self


class Manual(Section):
    classes: ClassLimits
    items: tuple[Item, ...]


@dataclass(frozen=True)
class ManualResult:
    """`classes` is None where no item applies. `left_out` says why each item that was not `used` was not.

    `columns` are those that gave some lives other points than the rest.
    """

    classes: pl.Series | None
    order: RiskClasses
    used: list[str]
    left_out: list[str]
    columns: list[str]


def load_manual(path: str | Path | None = None) -> Manual:
    return load_section(path or DEFAULT_MANUAL, Manual)


def apply_manual(manual: Manual, book: Book) -> ManualResult:
    """Class each life on those items whose columns the book has, in any letter case. Protected ones are not read."""
    columns = {_folded(name): name for name in book.columns.columns if name not in book.study.protected}
    total, used, left_out, telling = np.zeros(len(book)), [], [], list[str]()
    for item in manual.items:
        expression = parse(item.text)
        if absent := [name for name in expression.columns if _folded(name) not in columns]:
            left_out.append(f"{item.text}: no column {', '.join(absent)}")
            continue
        frame = book.columns.select(pl.col(columns[_folded(name)]).alias(name) for name in expression.columns)
        if item.bands and not all(dtype.is_numeric() for dtype in frame.dtypes):
            left_out.append(f"{item.text}: not a number")
            continue
        values = expression.evaluate(frame).cast(pl.Float64).to_numpy()
        if problem := _unusable(item, values):
            left_out.append(f"{item.text}: {problem}")
            continue
        total += (points := _points(item, values))
        telling += frame.columns if np.ptp(points) else []
        used.append(item.text)
    limits = manual.classes
    order = RiskClasses(nonsmoker=tuple(limits.nonsmoker), smoker=tuple(limits.smoker))
    if not used:
        return ManualResult(None, order, used, left_out, [])
    classes = _cut(total, limits.nonsmoker)
    if "smoker" in book.roles.columns:
        classes = _cut(total, limits.smoker).zip_with(book.roles["smoker"].eq_missing("smoker"), classes)
    return ManualResult(classes, order, used, left_out, list(dict.fromkeys(telling)))


def _folded(name: str) -> str:
    return "_".join(name.casefold().split())


def _unusable(item: Item, values: np.ndarray) -> str | None:
    if np.isnan(values).all():
        return "no values"
    median = np.nanmedian(values)
    if item.typical and not item.typical[0] <= median <= item.typical[1]:
        return f"the median, {median:.4g}, is outside {item.typical[0]:g} to {item.typical[1]:g}; other units?"
    return None


def _points(item: Item, values: np.ndarray) -> np.ndarray:
    if item.points is not None:
        return item.points * (values == 1)
    band = np.searchsorted(np.array([band.below for band in item.bands[:-1]], dtype=float), values, side="right")
    return np.where(np.isnan(values), 0.0, np.array([band.points for band in item.bands])[band])


def _cut(total: np.ndarray, limits: dict[str, float | None]) -> pl.Series:
    position = np.searchsorted(np.array(list(limits.values())[:-1], dtype=float), total, side="left")
    return pl.Series("class", list(limits)).gather(position)
