"""A book's own table of rates by attained age."""

import numpy as np
import polars as pl

from qxflow.data import Book, as_outcome
from qxflow.exposure import pseudo_tables
from qxflow.metrics import Tally
from qxflow.tables import graduate


def graduated_table(book: Book, smoothing: float | None = None) -> pl.DataFrame:
    """`age, sex, q, q_raw, deaths, exposure` over all ages with exposure, which can be read back as a basis.

    Lives of unknown sex are in neither sex's rates. With weights or several rows a person, `deaths` and `exposure`
    are scaled to the number of deaths that would be as informative, so that the smoothing is right for them.
    """
    keys, parts = ["sex"] if "sex" in book.roles.columns else [], []
    outcome = as_outcome(book.outcome())
    scale = 1 / Tally.of(outcome, outcome.time_in(0, np.inf)).claim_size
    for part, table in pseudo_tables(book):
        weight = part.roles["weight"].gather(table["life"]) * scale if "weight" in part.roles.columns else scale
        rows = table.select(
            *(part.roles[key].gather(table["life"]) for key in keys),
            pl.col("deaths") * weight,
            age="attained_age",
            exposure=pl.col("central_exposure") * weight,
        )
        parts.append(rows.group_by("age", *keys).sum())
    totals = pl.concat(parts).drop_nulls().filter(pl.col("exposure") > 0)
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
