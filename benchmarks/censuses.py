"""A simulated census of ten-year term policies, with known lapses, causes of death and delays in reporting."""

from datetime import date

import numpy as np
import polars as pl

END = date(2023, 12, 31)
LAPSES = np.array([0.1, 0.08, 0.06, 0.05, 0.05, 0.05, 0.05, 0.05, 0.05, 0.5, 0.25, 0.1, 0.1, 0.1, 0.1, 0.1])
"""Of those who pay yearly. Those of year 10 fall on the anniversary."""
MONTHLY = 1.4
DATA = {
    **{role: role for role in ("id", "age", "sex", "amount", "status", "cause")},
    "issue_date": "issued",
    "exit_date": "ended",
    "death_values": ["Death"],
    "decrements": {"lapse": ["Lapse"], "cancer": ["C"], "heart": ["H"]},
    "study_end": END,
}


def forces(age: np.ndarray, year: np.ndarray | int) -> np.ndarray:
    return 0.004 * np.exp(0.08 * (age + year - 50))


def census(lives: int, seed: int = 0, mean_delay: float = 0.0) -> pl.DataFrame:
    """With a `mean_delay` in days, a death that is not reported by `END` shows as a policy in force."""
    random, years = np.random.default_rng(seed), np.arange(len(LAPSES))
    age, monthly = random.integers(30, 70, lives), random.random(lives) < 0.4

    def first(hazards: np.ndarray) -> np.ndarray:
        left = random.exponential(size=(lives, 1)) - (hazards.cumsum(axis=1) - hazards)
        return np.where((left >= 0) & (left < hazards), years + left / hazards, 99).min(axis=1)

    death, lapse = (
        first(forces(age[:, None], years)),
        first(-np.log1p(-LAPSES * np.where(monthly, MONTHLY, 1)[:, None])),
    )
    lapse = np.where(lapse // 1 == 9, 10, lapse)
    leaving, died = np.minimum(death, lapse), death < lapse
    frame = pl.DataFrame(
        {"id": np.arange(lives), "age": age, "days": random.integers(0, 5400, lives), "years": leaving // 1}
    )
    issued = pl.lit(END) - pl.duration(days="days")
    ended = issued.dt.offset_by(pl.format("{}y", pl.col("years").cast(int))) + pl.duration(
        days=pl.Series(np.ceil(leaving % 1 * 364) - died)
    )
    ended = pl.max_horizontal(ended, issued)
    reported = ended + pl.duration(days=pl.Series(random.exponential(mean_delay, lives) * died).cast(int))
    known, dead = reported <= END, pl.Series(died)
    return frame.select(
        "id",
        "age",
        sex=pl.Series(random.choice(["F", "M"], lives)),
        amount=random.choice([50_000.0, 100_000, 500_000], lives),
        mode=pl.Series(np.where(monthly, "monthly", "yearly")),
        issued=issued,
        ended=pl.when(known).then(ended),
        status=pl.when(~known).then(pl.lit("Active")).when(dead).then(pl.lit("Death")).otherwise(pl.lit("Lapse")),
        cause=pl.when(known & dead).then(pl.Series(random.choice(["C", "H", "X"], lives, p=[0.4, 0.25, 0.35]))),
        reported=pl.when(known & dead).then(reported),
    )
