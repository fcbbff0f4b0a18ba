"""The survival forest against scikit-survival and ranger, on 100,000 simulated lives with 60 inputs.

    python benchmarks/forest.py      (needs scikit-survival, and Rscript with ranger)

All three grow 20 log-rank trees on two threads, trying 8 inputs a split, with leaves of at least 300 lives, each on
about 63% of the lives. Gaps are filled and times are whole months, which the peers need.
"""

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
found <- predict(forest, d[-(1:{LIVES}), ], verbose = FALSE)
write(found$chf[, max(which(found$unique.death.times <= 10))], file.path(folder, "risk.txt"), ncolumns = 1)
cat(seconds[["elapsed"]])"""


def main() -> None:
    book = simulate_book(LIVES + JUDGED)
    X = book.frame.select("age", "sex", "smoker", *book.features[:57])
    X = X.with_columns(pl.col(pl.String).rank("dense")).cast(pl.Float64).fill_null(strategy="mean")
    y = book.frame.select(duration=((pl.col("years") * 12).floor() + 1) / 12, event="died")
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
    hazards = peer.predict_cumulative_hazard_function(X[LIVES:].to_numpy(), return_array=True)
    report("scikit-survival", seconds, hazards[:, np.searchsorted(peer.unique_times_, 10, side="right") - 1])
    with tempfile.TemporaryDirectory() as folder:
        X.hstack(y).write_csv(Path(folder, "lives.csv"))
        # ranger's min.node.size, for survival, is the fewest lives that a child may have.
        report("ranger", float(run("Rscript", "-e", RANGER, folder).output), np.loadtxt(Path(folder, "risk.txt")))


if __name__ == "__main__":
    main()
