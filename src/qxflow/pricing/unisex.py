"""Prices that do not depend on sex: each life's as a man and as a woman, mixed (Lindholm and others, 2022)."""

from typing import TYPE_CHECKING

import polars as pl

from qxflow.errors import InputError
from qxflow.files import Source, codes, read_raw, source_name
from qxflow.study import ReadOptions

if TYPE_CHECKING:
    from qxflow.bundle import Bundle

SEXES_PRICED = ("male", "female")
_FIX = "State the mix, as --male-share 0.6."


def observed_male_share(bundle: "Bundle | None", path: Source, sheet: str | None) -> float:
    """That of a trained model's own book, which no applicant can move; and otherwise that of the file."""
    column = bundle.study.data.sex if bundle else None
    if bundle and (seen := bundle.reference.get("inputs", {}).get(column)) and "levels" in seen:
        counts = dict(zip(seen["levels"], seen["counts"], strict=False))
    else:
        table = read_raw(path, ReadOptions(sheet=sheet))
        given = next((one for one in map(table.find, filter(None, (column, "sex", "gender"))) if one is not None), None)
        counts = {} if given is None else dict(codes.parse_sex(table, given).value_counts().rows())
        if not (counts.get("male") and counts.get("female")):
            raise InputError(
                "does not hold both sexes, so it shows no mix to price at", file=source_name(path), fix=_FIX
            )
    return counts.get("male", 0) / (counts.get("male", 0) + counts.get("female", 0))


def mixed(men: pl.DataFrame, women: pl.DataFrame, male_share: float) -> pl.DataFrame:
    """Present values are averaged, never rates. An annual premium is the mixed benefit over the mixed annuity."""

    def mean(of: pl.Expr) -> pl.Series:
        return male_share * men.select(of).to_series() + (1 - male_share) * women.select(of).to_series()

    found = {}
    for name in men.columns:
        if "_annual_" in name:
            single = pl.col(name.replace("_annual_", "_single_"))
            found[name] = mean(single) / mean(single / pl.col(name))
        elif "_premium" in name or "annuity" in name:
            found[name] = mean(pl.col(name))
    return men.with_columns(**found, beyond_data=men["beyond_data"] | women["beyond_data"])
