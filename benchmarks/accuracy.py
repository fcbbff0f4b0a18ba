"""Every model out of fold with its default parameters: on NHANES's own `fold`, the cancer sets and a simulated book.

python benchmarks/accuracy.py [nhanes|seer|rotterdam|simulated ...] [--models a,b]

The models are not held to the input dictionary here; offers.py has what that costs.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from measuring import ROOT, SHARED, header, row

from qxflow import metrics
from qxflow.data import Book, load_book
from qxflow.models import MODEL_NAMES, create_for_study
from qxflow.simulator import simulate_book, write_book
from qxflow.study import load_study
from qxflow.tuning import assign_folds, out_of_fold

CANCER = {"seer": "seer_breast_4024.csv.gz", "rotterdam": "rotterdam.csv"}


def load(name: str) -> Book:
    if name in CANCER:
        return load_book(load_study(ROOT / "examples" / f"{name}.yaml", SHARED / "data" / CANCER[name]))
    if name == "nhanes":
        return load_book(load_study(SHARED / "studies" / "nhanes.yaml"))
    with tempfile.TemporaryDirectory() as folder:
        return load_book(load_study(write_book(simulate_book(100_000), Path(folder, "book.parquet"))))


def judge(book: Book, name: str, fold: np.ndarray) -> None:
    X, y = book.inputs(), book.outcome()
    hazards = out_of_fold(create_for_study(name, book.study, dictionary=None), X, y, fold, 21)
    risk, deciles = hazards[:, :10].sum(axis=1), metrics.ae_by_decile(hazards, y)
    sound = deciles["ae"].is_between(0.9, 1.1) | ((deciles["ae_lower"] <= 1) & (deciles["ae_upper"] >= 1))
    row(
        name,
        f"{metrics.harrell_c(y, risk).value:.4f}",
        f"{metrics.same_age_c(y, risk, book.roles).value:.4f}",
        f"{1000 * metrics.log_likelihood(hazards, y).mean():.2f}",
        f"{metrics.model_ae(hazards, y).value:.3f}",
        f"{sound.sum()} of {len(sound)}",
    )


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("sets", nargs="*", default=["nhanes", *CANCER, "simulated"])
    parser.add_argument("--models", default=",".join(["baseline", *MODEL_NAMES]))
    asked = parser.parse_args()
    for name in asked.sets:
        book = load(name)
        fold = book.columns["fold"].to_numpy() if name == "nhanes" else assign_folds(book, 5, 0)
        print(f"\n{name}: {len(book):,} lives, {book.roles['event'].sum():,} deaths\n")
        header(["Model", "C", "Same-age C", "Log-likelihood × 1,000", "A/E", "Sound deciles"])
        for model in asked.models.split(","):
            judge(book, model, fold)


if __name__ == "__main__":
    main()
