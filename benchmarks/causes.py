"""Cause-specific models of cancer and heart deaths on NHANES, beside hazardous's SurvivalBoost on the same folds.

Install hazardous in any environment, and name its Python in PEER_PYTHON. Both are scored by its own metric.
Give it scikit-learn 1.6: on 1.9, binning weighted rows at every round makes it many times slower.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

CAUSES = ("cancer", "heart", "death")
TIMES = np.arange(1.0, 16)
SETTINGS = {"SurvivalBoost": {}, "SurvivalBoost, 300 rounds": {"n_iter": 300, "learning_rate": 0.02}}


def ours(folder: Path) -> None:
    import polars as pl
    from measuring import SHARED

    from qxflow.data import load_book
    from qxflow.models import create
    from qxflow.models.competing import CauseSpecific
    from qxflow.study import load_study

    named = {"cause": "cause_of_death", "decrements": {"cancer": ["cancer"], "heart": ["heart"]}}
    book = load_book(load_study(SHARED / "studies" / "nhanes.yaml", **named))
    X, y, fold = book.inputs(), book.roles.select("duration", cause="exit"), book.columns["fold"].to_numpy()
    found, seconds = np.zeros((len(X), len(CAUSES), len(TIMES))), 0.0
    for number in np.unique(fold):
        began = time.perf_counter()
        model = CauseSpecific(create("blend")).fit(X.filter(fold != number), y.filter(fold != number))
        seconds += time.perf_counter() - began
        incidences = model.predict_incidence(X.filter(fold == number), TIMES)
        assert np.allclose(sum(incidences.values()), 1)
        found[fold == number] = np.stack([incidences[cause] for cause in CAUSES], axis=1)
    numbers = X.to_dummies(pl.selectors.string()).cast(pl.Float64).to_numpy()
    event = y["cause"].replace_strict(CAUSES, range(1, len(CAUSES) + 1), default=0).to_numpy()
    np.savez(folder / "ours", X=numbers, event=event, duration=y["duration"], fold=fold, found=found, seconds=seconds)


def theirs(folder: Path) -> None:
    import pandas as pd
    from hazardous import SurvivalBoost
    from hazardous.metrics import integrated_brier_score_incidence

    given = np.load(folder / "ours.npz")
    X, fold, y = given["X"], given["fold"], pd.DataFrame({name: given[name] for name in ("event", "duration")})
    results = {"qxflow, blend for each cause": (given["found"], float(given["seconds"]))}
    for name, settings in SETTINGS.items():
        found, seconds = np.zeros_like(given["found"]), 0.0
        for number in np.unique(fold):
            began = time.perf_counter()
            model = SurvivalBoost(show_progressbar=False, random_state=0, **settings)
            model.fit(X[fold != number], y[fold != number])
            seconds += time.perf_counter() - began
            found[fold == number] = model.predict_cumulative_incidence(X[fold == number], TIMES)[:, 1:]
        results[name] = found, seconds
    for name, (found, seconds) in results.items():
        scores = {
            cause: [
                integrated_brier_score_incidence(y[fold != k], y[fold == k], found[fold == k, place], TIMES, place + 1)
                for k in np.unique(fold)
            ]
            for place, cause in enumerate(CAUSES[:2])
        }
        shown = {cause: [round(np.mean(one), 6), np.round(one, 5).tolist()] for cause, one in scores.items()}
        print(
            f"{name}: {seconds / len(np.unique(fold)):.1f} s a fold; mean and each fold's score: {json.dumps(shown)}",
            flush=True,
        )


if __name__ == "__main__" and len(sys.argv) > 1:
    theirs(Path(sys.argv[1]))
elif __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        ours(Path(scratch))
        subprocess.run([os.environ.get("PEER_PYTHON", sys.executable), __file__, scratch], check=True)
