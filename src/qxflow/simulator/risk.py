"""The simulated book's true mortality, and its simulated underwriters."""

import numpy as np
import polars as pl

from qxflow.simulator.applicants import Applicants

CLASSES = {
    "nonsmoker": {"UPNT": 0.36, "SPNT": 0.27, "NT": 0.27, "<NT": 0.10},
    "smoker": {"SPT": 0.42, "T": 0.42, "<T": 0.16},
}
_BY_ANSWER = {
    "diabetes": 0.3,
    "coronary_disease": 0.55,
    "stroke": 0.6,
    "emphysema": 0.8,
    "kidney_disease": 0.4,
    "liver_disease": 0.45,
    "depression": 0.15,
    "family_heart_attack": 0.12,
    "family_cancer": 0.08,
    "drunk_driving": 0.5,
    "hazardous_sport": 0.15,
    "sleep_apnea": 0.1,
}


def _above(values: np.ndarray, limit: float) -> np.ndarray:
    return np.maximum(values - limit, 0)


def lasting_risk(lives: Applicants) -> np.ndarray:
    """The log of the hazard over the table's, from effects that last: U shapes, thresholds and interactions."""
    z, given, youth = lives.standard, lives.values, -lives.traits["age"]
    build = 0.045 * _above(given["bmi"], 28) * (1 + 0.25 * youth) + 0.13 * _above(-given["bmi"], -21)
    pressure = 0.1 * z["sbp"] + 0.16 * _above(z["sbp"], 1) + 0.1 * z["pulse"]
    blood = 0.045 * z["total_chol"] ** 2 - 0.07 * z["hdl"] + 0.28 * _above(z["hba1c"], 1) + 0.1 * z["rdw"]
    organs = 0.24 * _above(z["ggt"], 0.5) + 0.09 * (z["ast"] - z["alt"]) + 0.22 * _above(z["urine_protein"], 0.8)
    organs += 0.08 * z["alp"] + 0.12 * _above(z["nt_probnp"], 0) + 0.06 * z["crp"]
    together = 0.2 * lives.smoker * _above(z["sbp"], 0) + 0.3 * _above(z["ggt"], 0.5) * _above(-z["albumin"], 0.5)
    together += 0.35 * given["diabetes"] * (z["urine_protein"] > 0.5)
    living = -0.09 * z["income"] - 0.05 * z["exercise_hours"] + 0.15 * (given["occupation"] == 0)
    living += 0.1 * np.minimum(given["driving_violations"], 4) * (1 + 0.5 * youth) - 0.1 * (
        given["marital_status"] == 2
    )
    answers = sum(effect * given[name] for name, effect in _BY_ANSWER.items())
    return build + pressure + blood + organs + together + living + answers


def fading_risk(lives: Applicants) -> np.ndarray:
    """Effects that wear off with duration, as they are at issue."""
    given = lives.values
    return 0.9 * given["cancer"] + 0.5 * given["hospital_last_year"] + 0.35 * _above(-lives.standard["albumin"], 0)


def underwrite(lives: Applicants, private: np.ndarray, debit: np.ndarray) -> pl.Series:
    """Classes from a rule of thumb, some judgement of the true risk, `private` evidence that no file holds,
    and noise.
    """
    z, given = lives.standard, lives.values
    manual = 0.2 * _above(z["bmi"], 0) + 0.2 * _above(z["sbp"], 0) + 0.14 * (z["total_chol"] - z["hdl"])
    manual += 0.3 * given["family_heart_attack"] + 0.25 * given["hypertension"] + 0.5 * given["diabetes"]
    view = manual + 0.6 * (lasting_risk(lives) + 0.5 * fading_risk(lives)) + private + debit + 0.3 * lives.noise()
    place, offset = np.zeros(lives.lives, dtype=np.int64), 0
    for status, shares in CLASSES.items():
        among = lives.smoker == (status == "smoker")
        if among.any():
            cuts = np.quantile(view[among], np.cumsum(list(shares.values()))[:-1])
            place[among] = offset + np.searchsorted(cuts, view[among])
        offset += len(shares)
    return pl.Series([name for shares in CLASSES.values() for name in shares]).gather(place)
