"""Deaths in the best class by duration, against a reference, as Maier et al. (2019) count them."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from qxflow.data import Outcome
from qxflow.metrics import Estimate, Tally
from qxflow.replay.comparing import Filling


def death_curves(fillings: Mapping[str, Filling], reference: np.ndarray, outcome: Outcome) -> pl.DataFrame:
    """A row a ranking and policy year: cumulative `deaths`, `reference_deaths`, `difference`, `lower`, `upper`.

    With weights the deaths are weighted, on a scale on which all the deaths add up to their number.
    """
    died, lines = outcome.died, []
    dead = outcome[died]
    weight = dead.weights / (dead.weights.mean() if dead.weights.any() else 1)
    life = None if dead.life is None else np.unique(dead.life, return_inverse=True)[1]
    for name, filling in fillings.items():
        among_dead = filling[died]
        for year in range(int(outcome.last_year.max()) + 1):
            tally = Tally(dead.last_year <= year, np.zeros(len(dead)), weight, life)
            found = among_dead.against(reference[died], tally, per_expected=False)
            deaths = (float(tally.deaths @ member) for member in (reference[died], among_dead.member))
            lines.append((name, year + 1, *deaths, found.value, found.lower, found.upper))
    names = ["ranking", "policy_year", "reference_deaths", "deaths", "difference", "lower", "upper"]
    return pl.DataFrame(lines, schema=names, orient="row")


def final_difference(curves: pl.DataFrame, ranking: str) -> Estimate:
    last = curves.filter(pl.col("ranking") == ranking).row(-1, named=True)
    return Estimate(last["difference"], last["lower"], last["upper"], last["deaths"])
