"""A graduated table against the truth of simulated books, beside their raw rates and the scaled basis.

The error is the root mean square of (rate − true rate) / true rate over cells of sex, smoker status, class, issue age
and policy year, weighted by true expected deaths. A cell's true rate is the mean of its lives' own.
"""

import sys

import numpy as np
import polars as pl

from qxflow.data import load_book
from qxflow.graduation.building import table_from_study
from qxflow.simulator import simulate_book
from qxflow.study import Study
from qxflow.tables import load_basis
from qxflow.tables.classes import ALL_CLASSES

KEYS = ["sex", "smoker", "class", "issue_age", "policy_year"]


def errors(lives: int, seed: int) -> dict[str, dict[str, float]]:
    simulated = simulate_book(lives, seed)
    keys = simulated.study("book") | {"features": [], "trend_adjust": [], "protected": []}
    book = load_book(Study.model_validate(keys), columns=(), data=simulated.frame)
    rates, truth, years = table_from_study(book).rates, simulated.true_hazards(), book.roles["duration"].to_numpy()
    exposure = (years[:, None] - np.arange(truth.shape[1])).clip(0, 1)
    life, year = np.nonzero(exposure)
    rows = book.roles.select(
        "sex", "smoker", pl.col("underwriter_class").alias("class"), issue_age=pl.col("age").cast(int)
    )[life]
    rows = rows.with_columns(
        policy_year=year + 1,
        exposure=exposure[life, year],
        deaths=book.deaths[life] * (years[life] <= year + 1),
        truth=(truth * exposure)[life, year],
        basis=load_basis().force[simulated.lines[life], year] * exposure[life, year],
    )
    found = {}
    for name, own in (("by class", rows), ("all classes", rows.with_columns(pl.lit(ALL_CLASSES).alias("class")))):
        cells = own.group_by(KEYS).sum().join(rates, KEYS, "left", validate="1:1")
        estimates = {
            "raw": pl.col("deaths"),
            "scaled basis": pl.col("basis") * pl.sum("deaths") / pl.sum("basis"),
            "graduated": -(1 - pl.col("q")).log() * pl.col("exposure"),
        }
        assert not cells["q"].has_nulls()
        misses = {
            key: (((one - pl.col("truth")) ** 2 / pl.col("truth")).sum() / pl.sum("truth")).sqrt()
            for key, one in estimates.items()
        }
        found[name] = cells.select(**misses).row(0, named=True)
    return found


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if len(sys.argv) > 1 else 10)
    for lives in (20_000, 100_000, 500_000):
        trials = [errors(lives, seed) for seed in seeds]
        for name in trials[0]:
            table = pl.DataFrame([one[name] for one in trials])
            nearest = (table["graduated"] < table["raw"]) & (table["graduated"] < table["scaled basis"])
            means = ", ".join(f"{key} {value:.1%}" for key, value in table.mean().row(0, named=True).items())
            print(
                f"{lives:,} lives, {name}: {means}; graduated is nearest in {nearest.sum()} of {len(table)}", flush=True
            )
