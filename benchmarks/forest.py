"""The survival forest against scikit-survival and ranger, on 100,000 simulated lives with 60 inputs.

    python benchmarks/forest.py [STEPS_A_YEAR ...]      (needs scikit-survival, and Rscript with ranger)

All three grow 20 log-rank trees on two threads, trying 8 inputs a split, with leaves of at least 300 lives, each on
about 63% of the lives. Gaps are filled, which ranger needs. The peers' cost grows with the number of distinct times,
so times are in months, and then in days.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from measuring import header, row, run, timed
from sksurv.ensemble import RandomSurvivalForest
from sksurv.util import Surv

from qxflow import metrics
from qxflow.models import create
from qxflow.simulator import simulate_book

LIVES, JUDGED, TREES, TRIED, LEAF, THREADS = 100_000, 100_000, 20, 8, 300, 2
RANGER = f"""library(ranger); folder <- commandArgs(TRUE)[1]; d <- read.csv(file.path(folder, "lives.csv"))
seconds <- system.time(forest <- ranger(dependent.variable.name = "duration", status.variable.name = "event",
  data = d[1:{LIVES}, ], num.trees = {TREES}, mtry = {TRIED}, min.node.size = {LEAF}, num.threads = {THREADS},
  splitrule = "logrank", replace = FALSE, sample.fraction = 0.632, oob.error = FALSE, verbose = FALSE, seed = 1))
leaves <- predict(forest, d[-(1:{LIVES}), ], type = "terminalNodes", verbose = FALSE)$predictions + 1
ten <- max(which(forest$unique.death.times <= 10))
risk <- sapply(1:{TREES}, function(tree) sapply(forest$forest$chf[[tree]], function(h) h[ten])[leaves[, tree]])
write(rowSums(risk), file.path(folder, "risk.txt"), ncolumns = 1)
cat(seconds[["elapsed"]])"""


def main(steps_a_year: int) -> None:
    book = simulate_book(LIVES + JUDGED)
    X = book.frame.select("age", "sex", "smoker", *book.features[:57])
    X = X.with_columns(pl.col(pl.String).rank("dense")).cast(pl.Float64).fill_null(strategy="mean")
    y = book.frame.select(duration=((pl.col("years") * steps_a_year).floor() + 1) / steps_a_year, event="died")
    model = create("random_survival_forest", n_trees=TREES, min_leaf=LEAF, max_features=TRIED, n_jobs=THREADS)
    model.fit(X[:5000], y[:5000])  # compiles, or loads the compiled code
    ours, _ = timed(lambda: model.fit(X[:LIVES], y[:LIVES]), repeats=5)

    def report(name: str, seconds: float, risk: np.ndarray) -> None:
        row(name, f"{seconds:.2f}", f"{seconds / ours:.0f}", f"{metrics.harrell_c(y[LIVES:], risk).value:.4f}")

    header(["Forest", "Seconds", "Times ours", "Hold-out C"])
    report("qxflow", ours, model.predict(X[LIVES:]))
    peer = RandomSurvivalForest(TREES, min_samples_leaf=LEAF, max_features=TRIED, n_jobs=THREADS, random_state=0)
    seconds, _ = timed(
        lambda: peer.fit(X[:LIVES].to_numpy(), Surv.from_arrays(y["event"][:LIVES], y["duration"][:LIVES]))
    )
    at_ten, judged = np.searchsorted(peer.unique_times_, 10, side="right") - 1, X[LIVES:].to_numpy().astype(np.float32)
    # Read from the leaves, since its own prediction would build every life's whole curve.
    report(
        "scikit-survival", seconds, sum(tree.tree_.value[tree.apply(judged), at_ten, 0] for tree in peer.estimators_)
    )
    with tempfile.TemporaryDirectory() as folder:
        X.hstack(y).write_csv(Path(folder, "lives.csv"))
        # ranger's min.node.size, for survival, is the fewest lives that a child may have.
        report("ranger", float(run("Rscript", "-e", RANGER, folder).output), np.loadtxt(Path(folder, "risk.txt")))


if __name__ == "__main__":
    for steps in [int(word) for word in sys.argv[1:]] or (12, 365):
        print(f"\nTimes in steps of 1/{steps} of a year\n")
        main(steps)
