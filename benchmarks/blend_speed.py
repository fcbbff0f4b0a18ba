"""`blend` against Martin's CatBoost on the full pseudo table, on NHANES's own folds.

python benchmarks/blend_speed.py
"""

import numpy as np
import plain_script
from measuring import SHARED, header, row, timed

from qxflow import metrics
from qxflow.data import load_book
from qxflow.models import create
from qxflow.study import load_study


def main() -> None:
    book = load_book(load_study(SHARED / "studies" / "nhanes.yaml"))
    X, y, fold = book.inputs().to_pandas(), book.outcome().to_pandas(), book.columns["fold"].to_numpy()
    numbers, risks, seconds = plain_script.as_numbers(X), np.empty((2, len(X))), np.zeros(2)

    def one_fold(seen: np.ndarray) -> None:
        ours, model = timed(lambda: create("blend").fit(X[seen], y[seen]))
        theirs, peer = timed(lambda: plain_script.fit(numbers[seen], y["duration"][seen], y["event"][seen]))
        risks[:, ~seen] = model.predict(X[~seen]), plain_script.ten_year_hazard(*peer, numbers[~seen])
        seconds[:] += ours, theirs

    create("blend").fit(X[:2000], y[:2000])  # imports its libraries, as the script's are already
    for number in range(5):
        one_fold(fold != number)
    header(["Model", "Seconds a fit", "Times blend's", "C", "Within-cohort C"])
    for name, total, risk in zip(("blend", "CatBoost on person-years"), seconds, risks, strict=True):
        found = metrics.harrell_c(y, risk), metrics.within_cohort_c(y, risk, metrics.cohorts(book.roles))
        row(name, f"{total / 5:.1f}", f"{total / seconds[0]:.1f}", *(f"{one.value:.4f}" for one in found))


if __name__ == "__main__":
    main()
