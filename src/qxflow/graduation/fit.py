"""How well a graduated table fits what it came from."""

import polars as pl

from qxflow.metrics import ae_columns

_FEWEST_EXPECTED = 5
_YEAR_BANDS = {1: "1", 2: "2", 3: "3 to 5", 6: "6 to 10", 11: "11 to 15", 16: "16 to 25", 26: "26 and over"}


def _year_band() -> pl.Expr:
    return pl.max_horizontal(pl.when(pl.col("policy_year") >= first).then(first) for first in _YEAR_BANDS)


def fit_by(cells: pl.DataFrame, classed: pl.DataFrame | None, has_durations: bool) -> pl.DataFrame:
    """`by, level, deaths, expected, ae` with its bounds, `ae_scaled_basis`, and for a group its `credibility`.

    Both frames have `expected` and `on_basis` for each cell, on the tables for all classes and on each one's own.
    """
    name = pl.concat_str("sex", "smoker", "class", separator=", ", ignore_nulls=True).replace("", "all lives")
    decade = pl.col("age") // 10 * 10
    ways = [("Group", one, pl.col("group"), name) for one in (cells, classed) if one is not None]
    ways.append(("Attained age", cells, decade, pl.format("{} to {}", decade, decade + 9)))
    ways += [("Policy year", cells, _year_band(), _year_band().replace_strict(_YEAR_BANDS))] * has_durations
    parts = []
    for by, frame, key, label in ways:
        sums = pl.sum("deaths", "expected", "on_basis", "precise_deaths", "precise_expected")
        trust = pl.first("credibility") if by == "Group" else pl.lit(None, pl.Float64)
        found = frame.group_by(key.alias("key")).agg(sums, level=label.first(), credibility=trust).sort("key")
        bounds = ae_columns(found["precise_deaths"].to_numpy(), found["precise_expected"].to_numpy())
        ratios = bounds | {
            "ae": pl.col("deaths") / pl.col("expected"),
            "ae_scaled_basis": pl.col("deaths") / pl.col("on_basis"),
        }
        parts.append(
            found.select(pl.lit(by).alias("by"), "level", "deaths", "expected", **ratios, credibility="credibility")
        )
    return pl.concat(parts).fill_nan(None)


def chi_squares(cells: pl.DataFrame) -> tuple[float, float, int]:
    """Pearson's, for the table and for the scaled basis, on the groups and bands that expect 5 deaths; and how many."""
    sums = cells.group_by("group", pl.col("age") // 5, _year_band().alias("band")).agg(
        pl.sum("precise_deaths", "precise_expected"),
        scaled=(pl.col("on_basis") * pl.col("precise_exposure") / pl.col("exposure")).sum(),
    )
    sums = sums.filter(pl.col("precise_expected") >= _FEWEST_EXPECTED)
    own, scaled = (
        float(((sums["precise_deaths"] - sums[name]) ** 2 / sums[name]).sum())
        for name in ("precise_expected", "scaled")
    )
    return own, scaled, len(sums)
