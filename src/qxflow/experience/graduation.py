"""A book's own table of rates by attained age."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from qxflow.data import Book, as_outcome
from qxflow.errors import InputError
from qxflow.experience.weighting import Weighting, factor
from qxflow.exposure import slices
from qxflow.metrics import Tally
from qxflow.tables import graduate


def rate_cells(book: Book, keys: Sequence[str]) -> tuple[pl.DataFrame, float, tuple[str, ...]]:
    """`deaths`, central `exposure` and `initial` exposure by attained `age` and these roles or `policy_year`.

    They are weighted as the study has it. Also gives the factor that scales them to the plain number of deaths that
    would be as informative, and the notes on the weighting.
    """
    if not (book.study.data.has_ages and book.study.data.about.is_death):
        fix = "For lapses, the study by policy_year has the rates, and `price` reads it."
        raise InputError("Graduation is of deaths by attained age", fix=fix)
    weighting, outcome, parts = Weighting.of(book), as_outcome(book.outcome()), []
    for part in slices(book):
        table = weighting.periods(part, "policy", "year")
        own = part.roles["weight"].gather(table["life"]).to_numpy() if "weight" in part.roles.columns else 1
        weight = own * factor(table, "year_weight")
        rows = table.select(
            *(table[key] if key == "policy_year" else part.roles[key].gather(table["life"]) for key in keys),
            pl.col("deaths") * weight,
            age="attained_age",
            exposure=pl.col("central_exposure") * weight * factor(table, "reported"),
            initial=pl.col("initial_exposure") * weight,
        )
        parts.append(rows.group_by("age", *keys).sum())
    scale = 1 / Tally.of(outcome, outcome.time_in(0, np.inf)).claim_size
    return pl.concat(parts).filter(pl.col("exposure") > 0), scale, weighting.notes


def graduated_table(book: Book, smoothing: float | None = None) -> pl.DataFrame:
    """`age, sex, q, q_raw, deaths, exposure` over all ages with exposure, which can be read back as a basis.

    Lives of unknown sex are in neither sex's rates. With weights or several rows a person, `deaths` and `exposure`
    are scaled to the number of deaths that would be as informative, so that the smoothing is right for them.
    """
    keys = ["sex"] if "sex" in book.roles.columns else []
    cells, scale, _ = rate_cells(book, keys)
    totals = cells.drop_nulls().with_columns(pl.col("deaths", "exposure") * scale)
    ages, tables = np.arange(totals["age"].to_numpy().min(), totals["age"].to_numpy().max() + 1), []
    for group in totals.sort(keys).partition_by(keys) if keys else [totals]:
        place = group["age"].to_numpy() - ages[0]
        deaths, exposure = (np.bincount(place, group[name].to_numpy(), len(ages)) for name in ("deaths", "exposure"))
        rates = {
            "q": graduate(deaths, exposure, smoothing),
            "q_raw": -np.expm1(-deaths / np.where(exposure > 0, exposure, np.nan)),
        }
        tables.append(
            pl.DataFrame(
                {"age": ages, **{key: group[key][0] for key in keys}, **rates, "deaths": deaths, "exposure": exposure}
            )
        )
    return pl.concat(tables).fill_nan(None)
