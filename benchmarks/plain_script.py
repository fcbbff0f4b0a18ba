"""The main job as a capable data scientist would script it, with no part of qxflow: the yardstick for scale.py.

    python benchmarks/plain_script.py BOOK.parquet FOLDS.npy RISK.npy

pandas expands the lives, CatBoost fits every person-year (150 trees of depth 8 at rate 0.07, as in Martin, 2020),
and lifelines gives the concordance. A life with fold -1 is held out, and scored by a last fit on all the others.
"""

import sys

import numpy as np
import pandas as pd
from catboost import CatBoost, Pool
from lifelines.utils import concordance_index

NOT_INPUTS = ["id", "issue_year", "community", "amount", "underwriter_class", "died", "years"]
SETTINGS = {"loss_function": "Poisson", "iterations": 150, "depth": 8, "learning_rate": 0.07}


def person_years(inputs: pd.DataFrame, counts: np.ndarray) -> pd.DataFrame:
    rows = inputs.loc[inputs.index.repeat(counts)]
    rows["policy_year"] = rows.groupby(level=0).cumcount().astype("float32") + 1
    rows["attained_age"] = rows["age"] + rows["policy_year"] - 1
    return rows


def fit(inputs: pd.DataFrame, years: pd.Series, died: pd.Series) -> tuple[CatBoost, float]:
    years = years.clip(lower=0.001)
    rows = person_years(inputs, np.ceil(years).astype(int).to_numpy())
    left = years.loc[rows.index].to_numpy() - rows["policy_year"].to_numpy() + 1
    crude = died.sum() / years.sum()
    pool = Pool(rows, died.loc[rows.index].to_numpy() * (left <= 1), baseline=np.log(np.minimum(left, 1) * crude))
    return CatBoost({**SETTINGS, "verbose": False, "allow_writing_files": False}).fit(pool), crude


def ten_year_hazard(model: CatBoost, crude: float, inputs: pd.DataFrame) -> np.ndarray:
    margins = model.predict(person_years(inputs, np.full(len(inputs), 10)), prediction_type="RawFormulaVal")
    return crude * np.exp(margins).reshape(-1, 10).sum(axis=1)


def as_numbers(inputs: pd.DataFrame) -> pd.DataFrame:
    """One-hot columns in single precision: CatBoost's own handling of categories is slower here, and no better."""
    return pd.get_dummies(inputs, drop_first=True).astype("float32")


def main(path: str, folds: str, out: str) -> None:
    book, fold = pd.read_parquet(path), np.load(folds)
    inputs, risk = as_numbers(book.drop(columns=NOT_INPUTS)), np.empty(len(book))
    for number in np.unique(fold):
        seen = (fold != number) & (fold >= 0)
        model, crude = fit(inputs[seen], book["years"][seen], book["died"][seen])
        risk[fold == number] = ten_year_hazard(model, crude, inputs[fold == number])
    np.save(out, risk)
    print("C", concordance_index(book["years"][fold >= 0], -risk[fold >= 0], book["died"][fold >= 0]))

    book = book.assign(risk=risk, band=book["age"] // 5, best=book["underwriter_class"] == "UPNT")
    cohorts = book.groupby(["issue_year", "band", "sex", "smoker"])
    chosen = cohorts["risk"].rank(method="first") <= cohorts["best"].transform("sum")
    print("Deaths in the best class", book["died"][chosen].sum(), "against", book["died"][book["best"]].sum())


if __name__ == "__main__":
    main(*sys.argv[1:])
