"""Freeze what R's survival package and scikit-survival give on a small simulated book.

    python tests/reference/freeze.py      (needs Rscript with survival, and scikit-survival)

It writes lives.csv, unless that exists, and then r.json (by freeze.R) and sksurv.json.
"""

import json
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
from sksurv import metrics
from sksurv.linear_model import CoxnetSurvivalAnalysis
from sksurv.util import Surv

HERE = Path(__file__).parent

if not (HERE / "lives.csv").exists():
    random, size = np.random.default_rng(11), 500
    age, bmi, treated = (
        random.integers(40, 80, size),
        random.normal(27, 4, size).round(1),
        random.integers(2, size=size),
    )
    grade = random.choice(["a", "b", "c"], size, p=[0.5, 0.3, 0.2])
    risk = 0.05 * (age - 60) + 0.06 * (bmi - 27) - 0.4 * treated + 0.5 * (grade == "c")
    death, end = random.exponential(9 * np.exp(-risk)), random.uniform(2, 9, size)
    duration = np.ceil(np.minimum(death, end) * 12) / 12  # whole months, so there are ties
    entry = np.floor(random.uniform(0, 0.6, size) * duration * 4) / 4 * (random.random(size) < 0.5)
    columns = {"age": age, "bmi": bmi, "treated": treated, "grade": grade, "risk": risk.round(1)}
    outcome = {"entry": entry, "duration": duration.round(6), "event": (death <= end).astype(int)}
    pd.DataFrame(columns | outcome).to_csv(HERE / "lives.csv", index=False)

subprocess.run(["Rscript", "freeze.R"], cwd=HERE, check=True)

lives = pd.read_csv(HERE / "lives.csv")
y, times = Surv.from_arrays(lives.event, lives.duration), np.arange(1.0, 7)
survival = np.exp(-np.outer(np.exp(lives.risk), times / 9))
inputs = lives[["age", "bmi", "treated"]]
standard = (inputs - inputs.mean()) / inputs.std(ddof=0)
lasso = CoxnetSurvivalAnalysis(alphas=[3.0 * np.sqrt(lives.event.sum()) / len(lives)], l1_ratio=1, tol=1e-14).fit(
    standard, y
)
frozen = {
    "harrell": metrics.concordance_index_censored(lives.event.astype(bool), lives.duration, lives.risk)[0],
    "uno_to_6": metrics.concordance_index_ipcw(y, y, lives.risk, tau=6)[0],
    "brier": metrics.brier_score(y, y, survival, times)[1].tolist(),
    "integrated_brier": metrics.integrated_brier_score(y, y, survival, times),
    "lasso_of_strength_3": (lasso.coef_[:, 0] / inputs.std(ddof=0)).tolist(),
}
(HERE / "sksurv.json").write_text(json.dumps(frozen, indent=1) + "\n")
