"""What a study adds up for each group. `figures` turns those sums into rates and ratios."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from qxflow.data import Book
from qxflow.errors import InputError
from qxflow.experience.amounts import mean_amounts, mean_squares
from qxflow.experience.bases import AnyBasis
from qxflow.experience.groups import Grouping
from qxflow.experience.weighting import Weighting, factor
from qxflow.exposure import slices
from qxflow.metrics import claim_size
from qxflow.study import Split

CONTROL = "_control"
FIRST, LAST, _PERSON = "\0first", "\0last", "\0person"
"""In `parts`, the least and greatest hash of a person, which are equal where there is only one."""


def keys_for(groupings: Sequence[Grouping]) -> list[str]:
    return [f"\0{place}" for place in range(len(groupings))]


@dataclass(frozen=True)
class Summing:
    """`bases` are by their columns' suffixes. `beyond` gathers the rows for which each had to be extended."""

    book: Book
    bases: Mapping[str, AnyBasis]
    kind: str
    weighting: Weighting
    control: Sequence[Grouping] = ()
    beyond: dict[str, set[int]] = field(default_factory=dict)

    @property
    def suffixes(self) -> list[str]:
        return [*self.bases, *[CONTROL] * bool(self.control)]

    @property
    def is_by_person(self) -> bool:
        return bool({"life", "weight"} & set(self.book.roles.columns))

    def split_for(self, groupings: Sequence[Grouping]) -> Split:
        names, split = {one.name for one in (*groupings, *self.control)}, self.book.study.experience.split
        by_calendar = bool(names & {"calendar_year", "calendar_period"}) and self.book.shape == "census"
        return "both" if by_calendar and split == "policy" else split

    def parts(self, groupings: Sequence[Grouping]) -> pl.DataFrame:
        """Sums by the `keys_for` the groupings, and by finer keys that `totals` adds over."""
        every, split = [*groupings, *self.control], self.split_for(groupings)
        found = pl.concat(
            self._of_a_slice(part, every, split) for part in slices(self.book, self.book.study.experience.period)
        )
        if self.book.study.data.decrements:
            found = found.with_columns(_in_natural_order(found[key]) for key in keys_for(every))
        return self._controlled(found, keys_for(every)[len(groupings) :]) if self.control else found

    def sample_parts(self) -> pl.DataFrame:
        """The sums of some rows, which show what columns there are."""
        some = self.book.take(np.arange(0, len(self.book), len(self.book) // 5000 + 1))
        return self._of_a_slice(some, [], self.split_for([]))

    def totals(self, parts: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
        """Each group's sums. Where the parts are by person, also its `observed_deaths` and the `size` of a claim."""
        parts = parts.drop(name for name in parts.columns if name.startswith("\0") and name not in (*keys, _PERSON))
        if _PERSON not in parts.columns:
            return _sum_by(parts, keys)
        people = _sum_by(parts, [*keys, _PERSON]).with_columns(observed_deaths=(pl.col("deaths") > 0).cast(pl.Int64))
        sums = _sum_by(people.drop(_PERSON), keys)
        group = people.select(pl.struct(keys).rle_id()).to_series().to_numpy() if keys else np.zeros(len(people), int)
        weighted = "weight" in self.book.roles.columns and self.book.roles["weight"].n_unique() > 1
        sizes = {
            f"size{by}{suffix}": claim_size(
                group,
                len(sums),
                people[f"deaths{by}"].to_numpy(),
                people[f"expected{by}{suffix}"].to_numpy(),
                weighted,
                1,
            )
            for by in ("", "_amount")
            for suffix in self.suffixes
            if f"deaths{by}" in people.columns
        }
        return sums.with_columns(**sizes)

    def _of_a_slice(self, book: Book, groupings: Sequence[Grouping], split: Split) -> pl.DataFrame:
        periods = self.weighting.periods(book, split, book.study.experience.period, spans=self.kind == "initial")
        life, weight = periods["life"].to_numpy(), factor(periods, "year_weight")
        columns = self._observed(book, periods) | self._of_all_exits(book, periods, split)
        amount = mean_amounts(book)[life] if "amount" in book.roles.columns else None
        if amount is not None:
            given = book.roles.get_column("death_amount", default=None)
            claims = columns["deaths"] * amount if given is None else given.fill_null(0).to_numpy()
            columns |= {"deaths_amount": claims, "exposure_amount": columns["exposure"] * amount}
        columns |= self._expected(book, periods, columns["exposure"], amount)
        keys = [
            one.keys(one.of_periods(book, periods)).alias(key)
            for one, key in zip(groupings, keys_for(groupings), strict=True)
        ]
        rows = pl.DataFrame(columns)
        if "year_weight" in periods.columns:
            rows = rows.select(pl.all() * weight)
        if self.is_by_person:
            if "weight" in book.roles.columns:
                rows = rows.select(pl.all() * book.roles["weight"].gather(life))
            if amount is not None:
                rows = rows.with_columns(own_squares=pl.col("deaths_amount") * amount)
            keys.append(book.people.gather(life).alias(_PERSON))
        elif "year_weight" in periods.columns:  # a variance takes the square of a weight
            rows = rows.with_columns(
                pl.col("^(squares|products).*$") * weight,
                deaths_squared=pl.col("deaths") * weight,
                observed_deaths=columns["deaths"] * (weight > 0),
            )
        names, who = [key.name for key in keys], pl.col(FIRST)
        rows = rows.with_columns(*keys, book.people.hash().gather(life).alias(FIRST))
        totals = [pl.exclude(*names, FIRST).sum(), who.min(), who.max().alias(LAST)]
        return rows.group_by(names).agg(totals).sort(names, nulls_last=True) if names else rows.select(totals)

    def _observed(self, book: Book, periods: pl.DataFrame) -> dict[str, np.ndarray]:
        exposure, reported = periods[f"{self.kind}_exposure"].to_numpy(), factor(periods, "reported")
        columns = {"deaths": periods["deaths"].cast(pl.Float64).to_numpy(), "exposure": exposure * reported}
        columns |= {name: periods[name].to_numpy() for name in ("central_exposure", "initial_exposure")}
        in_parts = "calendar_year" in periods.columns or book.study.experience.period != "year"
        if "span" in periods.columns and in_parts:
            span = np.maximum(periods["span"].to_numpy(), 1e-12)
            columns |= {f"spans{power}": np.minimum(exposure / span, 1) * span**power * reported for power in range(3)}
        return columns

    def _of_all_exits(self, book: Book, periods: pl.DataFrame, split: Split) -> dict[str, np.ndarray]:
        """The same counts and exposure with any named exit as the event, for the dependent rates."""
        if not book.study.data.decrements:
            return {}
        if book.shape == "cells":
            exits, own = book.roles["exits"].to_numpy(), periods["deaths"].to_numpy()
            exposure = periods[f"{self.kind}_exposure"].to_numpy() + (self.kind == "initial") * (exits - own) / 2
            return {"all_deaths": exits, "all_exposure": exposure}
        leaving = replace(book, roles=book.roles.with_columns(event=pl.col("exit").is_not_null()))
        cut = self.weighting.periods(leaving, split, book.study.experience.period, spans=self.kind == "initial")
        found = self._observed(leaving, cut)
        # Other exits are taken as all reported, so they are cut to the same share as the exposure.
        own = periods["deaths"].to_numpy()
        found["deaths"] = own + (found["deaths"] - own) * factor(periods, "reported")
        return {f"all_{name}": values for name, values in found.items() if not name.endswith("_exposure")}

    def _expected(
        self, book: Book, periods: pl.DataFrame, exposure: np.ndarray, amount: np.ndarray | None
    ) -> dict[str, np.ndarray]:
        settings, life, reported = book.study.experience, periods["life"].to_numpy(), factor(periods, "reported")
        columns, whole = {}, {}
        for suffix, basis in self.bases.items():
            whole[suffix], extended = basis.expect(periods, book, settings.outside, self.kind)
            self.beyond.setdefault(suffix, set()).update(book.roles["row"].gather(np.unique(life[extended])))
        due = {suffix: expected * reported for suffix, expected in whole.items()} | {CONTROL: exposure}
        squares = None if amount is None else mean_squares(book, life, amount, whole[""])
        for suffix in self.suffixes:
            columns[f"expected{suffix}"] = due[suffix]
            if amount is not None:
                columns |= {f"expected_amount{suffix}": due[suffix] * amount, f"squares{suffix}": due[suffix] * squares}
        if self.weighting.reporting:
            columns["unreported"] = whole[""] - due[""]
        if settings.credibility and settings.credibility.method == "buhlmann":
            # A cell's lives are each taken to be exposed for the whole year.
            columns["products"] = due[""] ** 2 / (np.maximum(exposure, 1) if book.shape == "cells" else 1)
            columns |= {} if squares is None else {"products_amount": columns["products"] * squares}
        return columns

    def _controlled(self, parts: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
        """Expect of each row the whole book's own rate for its controls, as actxps does."""
        cells, exits = parts.select(keys).n_unique(), self.book.deaths.sum()
        if cells > max(exits, 50):
            problem = f"The controls make {cells:,} groups for {exits:,.0f} {self.book.study.data.about.many}"
            raise InputError(f"{problem}, so they would explain everything", fix="Band the numbers, as in age:10.")

        def rate(by: str) -> pl.Expr:
            return (pl.sum(f"deaths{by}") / pl.sum(f"exposure{by}").clip(1e-300)).over(keys)

        scaled = [pl.col(f"expected{CONTROL}") * rate("")]
        if "deaths_amount" in parts.columns:
            scaled.append(pl.col(f"expected_amount{CONTROL}", f"squares{CONTROL}") * rate("_amount"))
        return parts.with_columns(scaled)


def _in_natural_order(keys: pl.Series) -> pl.Series:
    """So that the band 6-9 sorts before 10."""
    if keys.dtype != pl.String:
        return keys
    words = sorted(
        keys.drop_nulls().unique(), key=lambda word: (re.sub(r"\d+", lambda run: run[0].zfill(20), word), word)
    )
    return keys.cast(pl.Enum(words))


def _sum_by(rows: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    return rows.group_by(keys).sum().sort(keys, nulls_last=True) if keys else rows.sum()
