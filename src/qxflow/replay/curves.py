"""Deaths in the best class by duration, against a reference, with a bootstrap interval."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from qxflow.metrics import Estimate

RANDOM = "random"
_RESAMPLES = 1000


def death_curves(
    members: Mapping[str, np.ndarray], reference: np.ndarray, died: np.ndarray, duration: np.ndarray, seed: int
) -> pl.DataFrame:
    """A row a ranking and policy year: cumulative `deaths`, `reference_deaths`, `difference`, `lower`, `upper`.

    `members` and `reference` give each life's membership of the class, from 0 to 1. The 95% interval is from a
    Poisson bootstrap of lives, paired across rankings, with the classes held fixed.
    """
    years = max(1, int(np.ceil(duration.max())))
    year_of_death = np.maximum(np.ceil(duration[died]), 1)
    shares = np.column_stack([member[died] for member in (reference, *members.values())]).astype(float)
    # Sorted, so that the resamples do not depend on the order of the file.
    order = np.lexsort((*shares.T, year_of_death))
    shares, year_of_death = shares[order], year_of_death[order]
    generator = np.random.default_rng(seed)
    deaths, resampled = np.zeros((years, shares.shape[1])), np.zeros((years, _RESAMPLES, shares.shape[1]))
    for year in range(years):
        dead = shares[(year_of_death == year + 1) & shares.any(axis=1)]
        deaths[year] = dead.sum(axis=0)
        resampled[year] = generator.poisson(size=(_RESAMPLES, len(dead))) @ dead
    deaths, resampled = deaths.cumsum(axis=0), resampled.cumsum(axis=0)

    with np.errstate(divide="ignore", invalid="ignore"):
        difference = deaths[:, 1:] / deaths[:, :1] - 1
        ratios = resampled[..., 1:] / resampled[..., :1]
    ratios[np.isnan(ratios)] = 1  # a resample with no deaths on either side
    lower, upper = np.quantile(ratios, [0.025, 0.975], axis=1, method="nearest") - 1
    # With no deaths on one side every resample has none either, and the bootstrap says nothing.
    blind = (deaths[:, 1:] == 0) | (deaths[:, :1] == 0)
    lower[blind], upper[blind] = np.nan, np.nan
    columns = {"deaths": deaths[:, 1:], "difference": difference, "lower": lower, "upper": upper}
    return pl.DataFrame(
        {
            "ranking": np.repeat(list(members), years),
            "policy_year": np.tile(np.arange(1, years + 1), len(members)),
            "reference_deaths": np.tile(deaths[:, 0], len(members)),
            **{name: np.where(np.isfinite(values), values, np.nan).T.ravel() for name, values in columns.items()},
        }
    )


def final_difference(curves: pl.DataFrame, ranking: str) -> Estimate:
    last = curves.filter(pl.col("ranking") == ranking).row(-1, named=True)
    return Estimate(last["difference"], last["lower"], last["upper"], last["deaths"])
