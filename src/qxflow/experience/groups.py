"""What a study is grouped by: a column, `column:10` for bands of that width, or `column:20/25/30` for those cuts."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from qxflow.data import Book
from qxflow.errors import InputError
from qxflow.files import fold_name, match_name

OF_A_PERIOD = ("policy_year", "attained_age", "calendar_year", "policy_period", "calendar_period")
_OF_A_LIFE = ("age", "sex", "smoker", "issue_year", "underwriter_class")
_MOST_BANDS = 1000


@dataclass(frozen=True)
class Grouping:
    """`cuts` holds one width, or several cuts. A band includes its lower end."""

    name: str
    cuts: tuple[float, ...] = ()

    @classmethod
    def parse(cls, text: str) -> "Grouping":
        banded = re.fullmatch(r"(.+):\s*((?:-?\d+\.?\d*/?)+)", text.strip())
        name = banded[1].strip() if banded else text.strip()
        name = fold_name(name) if fold_name(name) in OF_A_PERIOD else name
        if not banded:
            return cls(name)
        cuts = tuple(float(cut) for cut in re.findall(r"-?\d+\.?\d*", banded[2]))
        cuts = (-np.inf, *cuts, np.inf) if "/" in banded[2] else cuts
        if any(low >= high for low, high in pairwise(cuts)) or (len(cuts) == 1 and cuts[0] <= 0):
            raise InputError(
                f"'{text}' gives no bands", fix="Give a width, as in age:10, or rising cuts, as in bmi:25/30."
            )
        return cls(name, cuts)

    @property
    def text(self) -> str:
        """As `parse` reads it."""
        cuts = "/".join(f"{cut:.10g}" for cut in self.cuts if np.isfinite(cut))
        return f"{self.name}:{cuts}{'/' * (len(self.cuts) > 1)}" if self.cuts else self.name

    def of_lives(self, book: Book) -> pl.Series:
        known = self.name in _OF_A_LIFE and self.name in book.roles and (self.name != "age" or book.study.data.has_ages)
        if known and match_name(self.name, book.columns.columns) is None:
            return book.roles[self.name]
        return book.column(self.name).alias(self.name)

    def of_periods(self, book: Book, periods: pl.DataFrame) -> pl.Series:
        data, own = book.study.data, match_name(self.name, book.columns.columns)
        if self.name == "attained_age" and not data.has_ages:
            raise InputError("These periods have no attained_age", fix="Map `data.age`.")
        is_stand_in = self.name == "policy_year" and data.by_attained_age and own
        if self.name in OF_A_PERIOD and self.name in periods.columns and not is_stand_in:
            return periods[self.name]
        if self.name in OF_A_PERIOD and not own:
            fix = "Calendar periods need a census with dates, and parts of a year need `experience.period`."
            raise InputError(f"These periods have no {self.name}", fix=fix)
        return self.of_lives(book).gather(periods["life"])

    def keys(self, values: pl.Series) -> pl.Series:
        """The values themselves, or the lower ends of their bands."""
        if not self.cuts:
            return values
        if not values.dtype.is_numeric():
            raise InputError("is not a number, so it has no bands", column=self.name, fix="Group by it as it is.")
        numbers = values.cast(pl.Float64).to_numpy()
        if len(self.cuts) == 1:
            lows = np.floor(numbers / self.cuts[0] + 1e-9) * self.cuts[0]
        else:
            lows = np.array([*self.cuts[:-1], np.nan])[np.searchsorted(self.cuts, numbers, side="right") - 1]
        return pl.Series(self.name, lows, nan_to_null=True)

    def labels(self, keys: pl.Series) -> pl.Series:
        if not self.cuts:
            whole = keys.dtype.is_float() and ((keys.drop_nulls() % 1 == 0) & (keys.drop_nulls().abs() < 1e15)).all()
            return keys.cast(pl.Int64 if whole else pl.String if keys.dtype == pl.Enum else keys.dtype)
        return pl.Series(self.name, [None if low is None else self._label(low) for low in keys], dtype=pl.String)

    def _label(self, low: float) -> str:
        high = low + self.cuts[0] if len(self.cuts) == 1 else self.cuts[self.cuts.index(low) + 1]
        if np.isinf(low) or np.isinf(high):
            return f"under {high:.10g}" if np.isinf(low) else f"{low:.10g} and over"
        return f"{low:.10g} to under {high:.10g}"
