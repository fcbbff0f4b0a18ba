"""A/E by count and by amount."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from qxflow.data import Book
from qxflow.errors import InputError, describe_rows
from qxflow.experience.amounts import amount_warnings, mean_amounts, mean_squares
from qxflow.experience.bases import ModelBasis, TableBasis, open_basis
from qxflow.experience.groups import OF_A_PERIOD, Grouping
from qxflow.exposure import periods_of, slices
from qxflow.metrics import ae_columns, claim_size, credibility
from qxflow.tables import basis_spec

_MOST_GROUPS = 200_000
_PERSON = "\0person"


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


def experience_study(book: Book, by: Sequence[str] | None = None, bases: Mapping[str, Any] | None = None) -> Experience:
    """A/E on the study's `basis`, and on further `bases`, whose columns end in their names.

    By default `by` and `bases` are those under `experience` in the study.
    """
    study, settings = book.study, book.study.experience
    groupings = [Grouping.parse(text) for text in (settings.by if by is None else by)]
    further = {f"_{name}": basis_spec(spec) for name, spec in (settings.bases if bases is None else bases).items()}
    opened = {suffix: open_basis(study, spec) for suffix, spec in {"": study.basis, **further}.items()}
    if len({one.name for one in groupings}) < len(groupings) or {"_lower", "_upper", "_amount"} & set(further):
        raise InputError(
            "A column or a basis is named twice", fix="Give each once, and call no basis lower, upper or amount."
        )
    kind, beyond = study.data.exposure_kind or settings.exposure, {suffix: list[int]() for suffix in opened}
    parts = pl.concat(_sums(part, groupings, opened, kind, beyond) for part in slices(book, settings.period))
    keys = [f"\0{place}" for place in range(len(groupings))]
    weighted = "weight" in book.roles.columns and book.roles["weight"].n_unique() > 1
    sums = _totals(parts, keys, list(opened), weighted)
    if len(sums) > _MOST_GROUPS:
        raise InputError(f"That makes {len(sums):,} groups", fix="Band the numbers, as in age:10.")
    figures = _figures(sums.drop(keys), list(opened), kind)
    labels = [
        one.labels(sums[key]).alias(f"{one.name} (group)" if one.name in figures else one.name)
        for one, key in zip(groupings, keys, strict=True)
    ]

    warnings = [*book.notes, *book.removals(), *dict.fromkeys(text for one in opened.values() for text in one.notes)]
    for suffix, rows in beyond.items():
        if rows:
            warnings.append(
                f"Rates past the ages or durations of {opened[suffix].name} were extended for {describe_rows(rows)}."
            )
    total = _figures(_totals(parts.drop(keys), [], list(opened), weighted), list(opened), kind)
    warnings += amount_warnings(book, total)
    if "weight" in book.roles.columns:
        warnings.append(f"Deaths and exposure are weighted by '{study.data.weight}'; `observed_deaths` counts people.")
    names = {suffix: basis.name for suffix, basis in opened.items()}
    return Experience(book, groupings, names, kind, figures.select(*labels, pl.all()), total, warnings)


def _sums(
    book: Book,
    groupings: list[Grouping],
    bases: Mapping[str, TableBasis | ModelBasis],
    kind: str,
    beyond: dict[str, list[int]],
) -> pl.DataFrame:
    settings, names = book.study.experience, {one.name for one in groupings}
    by_calendar = bool(names & {"calendar_year", "calendar_period"}) and book.shape == "census"
    split = "both" if by_calendar and settings.split == "policy" else settings.split
    periods = periods_of(book, split, settings.period, spans=kind == "initial")
    life, deaths = periods["life"].to_numpy(), periods["deaths"].cast(pl.Float64).to_numpy()
    exposure = periods[f"{kind}_exposure"].to_numpy()
    columns = {"deaths": deaths, "exposure": exposure} | {
        name: periods[name].to_numpy() for name in ("central_exposure", "initial_exposure")
    }
    if "span" in periods.columns and (split, settings.period) != ("policy", "year"):
        span = np.maximum(periods["span"].to_numpy(), 1e-12)
        columns |= {f"spans{power}": np.minimum(exposure / span, 1) * span**power for power in range(3)}
    amount = mean_amounts(book)[life] if "amount" in book.roles.columns else None
    if amount is not None:
        claims = (
            book.roles["death_amount"].fill_null(0).to_numpy()
            if "death_amount" in book.roles.columns
            else deaths * amount
        )
        columns |= {"deaths_amount": claims, "exposure_amount": exposure * amount}
    for suffix, basis in bases.items():
        expected, extended = basis.expect(periods, book, settings.outside, kind)
        beyond[suffix] += book.roles["row"].gather(np.unique(life[extended])).to_list()
        columns[f"expected{suffix}"] = expected
        if amount is not None:
            squares = expected * mean_squares(book, life, amount, columns["expected"])
            columns |= {f"expected_amount{suffix}": expected * amount, f"squares{suffix}": squares}
    keys = [one.keys(_values(one, book, periods)).alias(f"\0{place}") for place, one in enumerate(groupings)]
    rows = pl.DataFrame(columns)
    if {"life", "weight"} & set(book.roles.columns):
        if "weight" in book.roles.columns:
            rows = rows.select(pl.all() * book.roles["weight"].gather(life))
        if amount is not None:
            rows = rows.with_columns(own_squares=pl.col("deaths_amount") * amount)
        keys.append(book.people.gather(life).alias(_PERSON))
    return _sum_by(rows.with_columns(keys), [key.name for key in keys])


def _sum_by(rows: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    return rows.group_by(keys).sum().sort(keys, nulls_last=True) if keys else rows.sum()


def _totals(parts: pl.DataFrame, keys: list[str], suffixes: list[str], weighted: bool) -> pl.DataFrame:
    """Each group's sums. Where the parts are by person, also its `observed_deaths` and the `size` of a claim."""
    if _PERSON not in parts.columns:
        return _sum_by(parts, keys)
    people = _sum_by(parts, [*keys, _PERSON]).with_columns(observed_deaths=(pl.col("deaths") > 0).cast(pl.Int64))
    sums = _sum_by(people.drop(_PERSON), keys)
    group = people.select(pl.struct(keys).rle_id()).to_series().to_numpy() if keys else np.zeros(len(people), int)
    sizes = {
        f"size{by}{suffix}": claim_size(
            group, len(sums), people[f"deaths{by}"].to_numpy(), people[f"expected{by}{suffix}"].to_numpy(), weighted, 1
        )
        for by in ("", "_amount")
        for suffix in suffixes
        if f"deaths{by}" in people.columns
    }
    return sums.with_columns(**sizes)


def _yearly_q(total: Mapping[str, np.ndarray], kind: str) -> np.ndarray:
    """On the kind of exposure that the study is on. The rate of periods shorter than a year is compounded to one."""
    deaths, exposure = total["deaths"], np.where(total["exposure"] > 0, total["exposure"], np.nan)
    if kind == "central":
        return -np.expm1(-deaths / exposure)
    if "spans0" not in total:
        return deaths / exposure
    # The periods' lengths are taken as gamma with their mean and variance, so that the force has a closed form.
    periods = np.where(total["spans0"] > 0, total["spans0"], np.nan)
    mean, surviving = total["spans1"] / periods, np.maximum(1 - deaths / periods, 1e-12)
    scale = np.maximum(total["spans2"] / periods - mean**2, 1e-12) / mean
    force = np.expm1(np.minimum(-np.log(surviving) * scale / mean, 50)) / scale
    return -np.expm1(-force)


def _values(grouping: Grouping, book: Book, periods: pl.DataFrame) -> pl.Series:
    if grouping.name in OF_A_PERIOD and grouping.name in periods.columns:
        return periods[grouping.name]
    if grouping.name in OF_A_PERIOD and grouping.name not in book.columns.columns:
        fix = "Calendar periods need a census with dates, and parts of a year need `experience.period`."
        raise InputError(f"These periods have no {grouping.name}", fix=fix)
    return grouping.of_lives(book).gather(periods["life"])


def _figures(sums: pl.DataFrame, suffixes: list[str], kind: str) -> pl.DataFrame:
    total = {name: sums[name].to_numpy() for name in sums.columns}
    deaths = total["deaths"]
    found = {"deaths": deaths.astype(np.int64) if (deaths % 1 == 0).all() else deaths, "exposure": total["exposure"]}
    for suffix in suffixes:
        expected = found[f"expected{suffix}"] = total[f"expected{suffix}"]
        size = total.get(f"size{suffix}", 1)
        found |= {f"{name}{suffix}": values for name, values in ae_columns(deaths / size, expected / size).items()}
        found.setdefault("credibility", credibility(deaths / size))
    found["q_observed"] = _yearly_q(total, kind)
    found |= {name: total[name] for name in ("central_exposure", "initial_exposure")}
    if "deaths_amount" in total:
        found |= {name: total[name] for name in ("deaths_amount", "exposure_amount")}
        for suffix in suffixes:
            expected = found[f"expected_amount{suffix}"] = total[f"expected_amount{suffix}"]
            # Claims are taken as a Poisson count of claims of one size, the size that gives their variance.
            size = np.where(expected > 0, total[f"squares{suffix}"] / np.maximum(expected, 1e-300), 1)
            if "own_squares" in total:  # by as much as weights and people's several claims add to the observed variance
                observed = total[f"size_amount{suffix}"] * total["deaths_amount"]
                added = observed / np.maximum(total["own_squares"], 1e-300)
                size = size * np.where(observed > 0, added, total[f"size{suffix}"])
            ratios = ae_columns(total["deaths_amount"] / size, expected / size)
            found |= {f"{name.replace('ae', 'ae_amount')}{suffix}": values for name, values in ratios.items()}
            found.setdefault("credibility_amount", credibility(total["deaths_amount"] / size))
    if "observed_deaths" in total:
        found["observed_deaths"] = total["observed_deaths"]
    return pl.DataFrame(found).fill_nan(None)
