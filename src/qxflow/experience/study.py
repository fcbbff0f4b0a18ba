"""A/E by count and by amount."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from qxflow.data import Book, on_anniversaries
from qxflow.errors import InputError, describe_rows
from qxflow.experience.amounts import amount_warnings
from qxflow.experience.bases import AnyBasis, NoBasis, open_basis
from qxflow.experience.figures import Method, figures
from qxflow.experience.groups import Grouping
from qxflow.experience.sums import CONTROL, Summing, keys_for
from qxflow.experience.survival import book_incidence
from qxflow.experience.weighting import Weighting
from qxflow.metrics import Estimate
from qxflow.study import Credibility, Subject
from qxflow.tables import basis_spec

_MOST_GROUPS = 200_000


@dataclass(frozen=True)
class Experience:
    """`table` has a row a group and `total` one for all. `bases` maps each basis's column suffix to its name."""

    book: Book
    by: list[Grouping]
    bases: dict[str, str]
    exposure_kind: str
    table: pl.DataFrame
    total: pl.DataFrame
    warnings: list[str]
    summing: Summing | None = field(default=None, repr=False)

    @property
    def subject(self) -> Subject:
        return self.book.study.data.about

    @property
    def method(self) -> Method:
        return method_of(self.summing or summing_for(self.book))

    @functools.cached_property
    def incidence(self) -> pl.DataFrame | None:
        return book_incidence(self.book)

    @property
    def credibility_in_words(self) -> str:
        method = self.method
        if method.is_buhlmann:
            return "Credibility is VM-20's Bühlmann factor."
        binomial = " × (1 − q)" * bool(method.credibility and method.kind == "initial")
        return f"Full credibility is {math.ceil(method.standard):,}{binomial} {self.subject.many}."

    def estimate(self, name: str, suffix: str = "") -> Estimate:
        """Of the whole book, such as `ae` or `q_observed`."""
        total = self.total.fill_null(float("nan")).row(0, named=True)
        ends = (total[f"{name}{end}{suffix}"] for end in ("", "_lower", "_upper"))
        study = self.book.study  # a person dies once, but each of their policies can lapse
        by_policy = not (self.subject.is_death or study.data.weight or study.experience.year_weights)
        count = total["deaths"] if by_policy else total.get("observed_deaths", total["deaths"])
        return Estimate(next(ends), next(ends), next(ends), count)

    def regrouped(self, by: Sequence[str]) -> "Experience":
        """The same study, on the same bases, by other columns."""
        return _study(self.summing or summing_for(self.book), [Grouping.parse(text) for text in by])


def experience_study(book: Book, by: Sequence[str] | None = None, bases: Mapping[str, Any] | None = None) -> Experience:
    """A/E on the study's `basis`, and on further `bases`, whose columns end in their names.

    By default `by` and `bases` are those under `experience` in the study.
    """
    groupings = [Grouping.parse(text) for text in (book.study.experience.by if by is None else by)]
    return _study(summing_for(book, bases), groupings)


def summing_for(book: Book, bases: Mapping[str, Any] | None = None) -> Summing:
    study, settings = book.study, book.study.experience
    stated = {name: spec for name, spec in settings.bases.items() if spec.decrement in (None, study.data.subject)}
    further = {f"_{name}": basis_spec(spec) for name, spec in (stated if bases is None else bases).items()}
    if {"_lower", "_upper", "_amount", *[CONTROL] * bool(settings.control)} & set(further):
        raise InputError("A basis is named twice", fix="Call no basis lower, upper, amount or control.")
    opened = {
        suffix: open_basis(study, spec)
        for suffix, spec in {"": study.basis, **further}.items()
        if not (suffix and spec.is_none)
    }
    if settings.credibility and settings.credibility.method == "buhlmann" and not _is_vbt(opened[""], book):
        problem = "VM-20's Bühlmann factor holds only for deaths on the 2015 VBT"
        raise InputError(problem, fix="Take that as the first basis, or use limited fluctuation.")
    control = [Grouping.parse(text) for text in settings.control]
    return Summing(book, opened, study.data.exposure_kind or settings.exposure, Weighting.of(book), control)


def _is_vbt(basis: AnyBasis, book: Book) -> bool:
    return "2015 VBT" in basis.name and not (book.study.basis.model or book.study.data.subject)


def method_of(summing: Summing) -> Method:
    study, has_basis = summing.book.study, not isinstance(summing.bases[""], NoBasis)
    credibility = study.experience.credibility or (Credibility() if study.data.subject or not has_basis else None)
    binomial = summing.kind == "initial" and not study.data.about.is_death
    return Method(summing.kind, summing.suffixes, has_basis, binomial, credibility)


def _study(summing: Summing, groupings: list[Grouping]) -> Experience:
    if len({one.name for one in groupings}) < len(groupings):
        raise InputError("A column is named twice", fix="Give each once.")
    parts, keys, method = summing.parts(groupings), keys_for(groupings), method_of(summing)
    if len(sums := summing.totals(parts, keys)) > _MOST_GROUPS:
        raise InputError(f"That makes {len(sums):,} groups", fix="Band the numbers, as in age:10.")
    table, total = figures(sums.drop(keys), method), figures(summing.totals(parts, []), method)
    labels = [
        one.labels(sums[key]).alias(f"{one.name} (group)" if one.name in table else one.name)
        for one, key in zip(groupings, keys, strict=True)
    ]
    names = {suffix: basis.name for suffix, basis in summing.bases.items() if suffix or method.has_basis}
    if summing.control:
        names[CONTROL] = f"the book's own rates by {' and '.join(one.name for one in summing.control)}"
    warnings = list(dict.fromkeys(_warnings(summing, total)))
    return Experience(
        summing.book, groupings, names, summing.kind, table.select(*labels, pl.all()), total, warnings, summing
    )


def _warnings(summing: Summing, total: pl.DataFrame) -> Iterator[str]:
    book, about = summing.book, summing.book.study.data.about
    yield from (*book.notes, *book.removals())
    yield from (text for one in summing.bases.values() for text in one.notes_for(book))
    for suffix, rows in summing.beyond.items():
        if rows:
            name = summing.bases[suffix].name
            yield f"Rates past the ages or durations of {name} were extended for {describe_rows(sorted(rows))}."
    yield from amount_warnings(book, total)
    if "weight" in book.roles.columns:
        yield (
            f"{about.heading} and exposure are weighted by '{book.study.data.weight}'; `observed_deaths` counts people."
        )
    yield from summing.weighting.notes
    if (share := on_anniversaries(book)) and (summing.kind, book.study.experience.period) != ("initial", "year"):
        yield (
            f"{share:.0%} of {about.many} fall on an anniversary, so a yearly rate from central exposure or from parts "
            "of a year is too low. Use initial exposure by year."
        )
