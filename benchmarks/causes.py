"""Cause-specific models of cancer and heart deaths on NHANES, beside hazardous's SurvivalBoost on the same folds.

Install hazardous in any environment, and name its Python in PEER_PYTHON. Both are scored by its own metric.
Give it scikit-learn 1.6: on 1.9, binning weighted rows at every round makes it many times slower.
Times are processor seconds on one thread.
"""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

CAUSES = ("cancer", "heart", "death")
TIMES, FOLDS = np.arange(1.0, 16), 5


def ours(folder: Path) -> None:
    import polars as pl
    from measuring import SHARED

    from qxflow.data import load_book
    from qxflow.models import CauseSpecific, create
    from qxflow.study import load_study

    named = {"cause": "cause_of_death", "decrements": {"cancer": ["cancer"], "heart": ["heart"]}}
    book = load_book(load_study(SHARED / "studies" / "nhanes.yaml", **named))
    X, y, fold = book.inputs(), book.roles.select("duration", cause="exit"), book.columns["fold"].to_numpy()
    found, seconds = np.zeros((len(X), len(CAUSES), len(TIMES))), []
    for number in range(FOLDS):
        began = time.process_time()
        model = CauseSpecific(create("blend", n_jobs=1)).fit(X.filter(fold != number), y.filter(fold != number))
        seconds.append(time.process_time() - began)
        incidences = model.predict_incidence(X.filter(fold == number), TIMES)
        assert np.allclose(sum(incidences.values()), 1)
        found[fold == number] = np.stack([incidences[cause] for cause in CAUSES], axis=1)
    numbers = X.to_dummies(pl.selectors.string()).cast(pl.Float64).to_numpy()
    event = y["cause"].replace_strict(CAUSES, range(1, len(CAUSES) + 1), default=0).to_numpy()
    np.savez(folder / "ours", X=numbers, event=event, duration=y["duration"], fold=fold, found=found, seconds=seconds)


def on_a_fold(folder: Path, number: int) -> dict[str, float]:
    import pandas as pd
    from hazardous import SurvivalBoost
    from hazardous.metrics import integrated_brier_score_incidence

    given = np.load(folder / "ours.npz")
    X, own, y = given["X"], given["fold"] == number, pd.DataFrame({name: given[name] for name in ("event", "duration")})
    began = time.process_time()
    model = SurvivalBoost(show_progressbar=False, random_state=0).fit(X[~own], y[~own])
    row = {"fit, blend": given["seconds"][number], "fit, SurvivalBoost": time.process_time() - began}
    found = {"blend": given["found"][own], "SurvivalBoost": model.predict_cumulative_incidence(X[own], TIMES)[:, 1:]}
    for (place, cause), (name, one) in itertools.product(enumerate(CAUSES[:2]), found.items()):
        row[f"{cause}, {name}"] = integrated_brier_score_incidence(y[~own], y[own], one[:, place], TIMES, place + 1)
    print(f"Fold {number}:", pd.Series(row).round(6).to_dict(), flush=True)
    return row


def theirs(folder: Path) -> None:
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(on_a_fold, itertools.repeat(folder), range(FOLDS)))
    print("Mean:", {name: round(float(np.mean([row[name] for row in rows])), 6) for name in rows[0]})


if __name__ == "__main__" and len(sys.argv) > 1:
    theirs(Path(sys.argv[1]))
elif __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        ours(Path(scratch))
        subprocess.run(
            [os.environ.get("PEER_PYTHON", sys.executable), __file__, scratch],
            check=True,
            env=os.environ | {"OMP_NUM_THREADS": "1"},
        )
