"""How often the main job claims a gain: on three simulated books that have none, and on one that has.

python benchmarks/verdicts.py [BOOK ...] [--seeds 100] [--models blend] [--jobs 2]

Each seed is a new book, judged as `qxflow train --trials 0` would. The truth is each life's known multiple.
"""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import books
import numpy as np
import polars as pl
from measuring import header, row

from qxflow.replay import Replay
from qxflow.training.run import judge_defaults
from qxflow.training.verdict import gain_claimed, hold_reason

BOOKS = ("noise", "perfect_underwriters", "rated_lives_lapse", "real_edge")


def true_difference(replay: Replay, multiple: pl.Series) -> float:
    """The best class's true A/E as the model filled it, against that as the underwriters did."""
    lives = replay.lives.with_columns(due=pl.col("expected") * multiple)
    now, then = (lives.filter(pl.col(side) == replay.best_class) for side in ("model_class", "underwriter_class"))
    return float(now["due"].sum() / now["expected"].sum() / (then["due"].sum() / then["expected"].sum()) - 1)


def verdict(name: str, models: list[str], seed: int) -> dict[str, float]:
    made = getattr(books, name)(np.random.default_rng(seed))
    findings = judge_defaults(made.book(models=models))
    assert isinstance(findings.replay, Replay)
    found, truth = (
        findings.replay.ae_difference(findings.best_model),
        true_difference(findings.replay, made.frame["multiple"]),
    )
    same_age = findings.board.best.validation.same_age_c
    line = {
        "claimed": gain_claimed(findings),
        "held_back": hold_reason(findings) is not None,
        "found": found.value,
        "truth": truth,
        "covered": found.lower <= truth <= found.upper,
        "same_age_c": same_age.value,
        "chance": same_age.lower <= 0.5 <= same_age.upper,
    }
    print(name, seed, line, found, same_age, file=sys.stderr, flush=True)
    return line


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("books", nargs="*", default=BOOKS)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--models", default="blend")
    parser.add_argument("--jobs", type=int, default=2)
    asked = parser.parse_args()
    os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    header(
        [
            "Book",
            "Gain claimed",
            "Held back",
            "A/E difference",
            "Truth",
            "Covered",
            "Same-age C",
            "Its interval has 0.5",
        ]
    )
    with ProcessPoolExecutor(asked.jobs, get_context("spawn")) as pool:
        for name in asked.books:
            runs = pl.DataFrame(pool.map(partial(verdict, name, asked.models.split(",")), range(asked.seeds)))
            total, mean = runs.sum().row(0, named=True), runs.mean().row(0, named=True)
            differences = f"{mean['found']:+.1%}", f"{mean['truth']:+.1%}"
            claims = f"{total['claimed']} of {len(runs)}", total["held_back"]
            row(name, *claims, *differences, total["covered"], f"{mean['same_age_c']:.3f}", total["chance"])


if __name__ == "__main__":
    main()
