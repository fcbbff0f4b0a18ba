"""Simulated applicants: measurements and answers, correlated through traits that nobody observes."""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit

FIRST_YEAR, ISSUE_YEARS = 2000, 15
_TRAITS = ("weight", "pressure", "sugar", "lipids", "alcohol", "kidney", "frailty", "means", "daring")

# Median, spread on the log scale, decimals, and loadings. What the loadings leave is the lab's own noise.
_MEASUREMENTS: dict[str, tuple[float, float, int, dict[str, float]]] = {
    "bmi": (26.3, 0.16, 1, {"weight": 0.9, "age": 0.12, "male": 0.2}),
    "sbp": (119, 0.1, 0, {"pressure": 0.7, "weight": 0.3, "age": 0.35, "male": 0.15}),
    "dbp": (75, 0.11, 0, {"pressure": 0.68, "weight": 0.3, "age": 0.12}),
    "pulse": (69, 0.13, 0, {"frailty": 0.3, "weight": 0.2, "smoker": 0.15, "male": -0.15}),
    "total_chol": (196, 0.18, 0, {"lipids": 0.85, "age": 0.2, "year": -0.2}),
    "hdl": (54, 0.27, 0, {"weight": -0.4, "male": -0.38, "alcohol": 0.25, "year": 0.15}),
    "ldl": (114, 0.27, 0, {"lipids": 0.88, "weight": 0.15, "year": -0.15}),
    "triglycerides": (108, 0.52, 0, {"weight": 0.4, "lipids": 0.35, "sugar": 0.25, "male": 0.15}),
    "glucose": (90, 0.13, 0, {"sugar": 0.7, "weight": 0.25, "age": 0.2}),
    "hba1c": (5.3, 0.075, 1, {"sugar": 0.78, "weight": 0.25, "age": 0.25, "year": 0.2}),
    "fructosamine": (225, 0.09, 0, {"sugar": 0.65}),
    "albumin": (4.5, 0.06, 1, {"frailty": -0.5, "age": -0.25, "male": 0.2}),
    "globulin": (2.7, 0.14, 1, {"frailty": 0.4}),
    "creatinine": (0.92, 0.19, 2, {"kidney": 0.62, "male": 0.55, "age": 0.12}),
    "bun": (14, 0.26, 0, {"kidney": 0.6, "age": 0.28}),
    "uric_acid": (5.3, 0.23, 1, {"kidney": 0.3, "weight": 0.35, "male": 0.45}),
    "ggt": (22, 0.62, 0, {"alcohol": 0.62, "weight": 0.3, "male": 0.28}),
    "alt": (22, 0.45, 0, {"alcohol": 0.45, "weight": 0.38, "male": 0.3}),
    "ast": (22, 0.3, 0, {"alcohol": 0.58, "male": 0.2}),
    "alp": (67, 0.27, 0, {"frailty": 0.38, "weight": 0.15, "age": 0.12}),
    "bilirubin": (0.6, 0.42, 1, {"male": 0.25, "smoker": -0.1}),
    "urine_protein": (7, 0.75, 0, {"kidney": 0.5, "sugar": 0.22, "frailty": 0.2}),
    "urine_creatinine": (115, 0.55, 0, {"male": 0.3, "age": -0.15}),
    "hemoglobin": (14.3, 0.085, 1, {"male": 0.62, "frailty": -0.25, "smoker": 0.1}),
    "wbc": (6.6, 0.26, 1, {"smoker": 0.3, "weight": 0.2, "frailty": 0.22}),
    "rdw": (13, 0.06, 1, {"frailty": 0.55, "age": 0.15}),
    "mcv": (90, 0.05, 0, {"alcohol": 0.38, "age": 0.15}),
    "platelets": (245, 0.22, 0, {"male": -0.25}),
    "crp": (1.4, 0.95, 1, {"frailty": 0.45, "weight": 0.38}),
    "nt_probnp": (38, 0.85, 0, {"frailty": 0.3, "pressure": 0.2, "age": 0.45, "male": -0.25}),
    "income": (85_000, 0.6, -3, {"means": 0.85, "age": 0.2}),
    "drinks_per_week": (2.5, 0.95, 0, {"alcohol": 0.75, "male": 0.2}),
    "exercise_hours": (2.2, 0.75, 1, {"weight": -0.3, "frailty": -0.25, "means": 0.2}),
}
# Prevalence at the mean, and loadings on the log-odds.
_ANSWERS: dict[str, tuple[float, dict[str, float]]] = {
    "diabetes": (0.008, {"sugar": 1.6, "weight": 0.6, "age": 0.6}),
    "hypertension": (0.07, {"pressure": 1.1, "weight": 0.5, "age": 0.9}),
    "on_statin": (0.05, {"lipids": 0.8, "age": 1.0, "year": 0.3}),
    "coronary_disease": (0.004, {"pressure": 0.5, "lipids": 0.5, "age": 1.2, "male": 0.3}),
    "stroke": (0.002, {"pressure": 0.7, "age": 0.9}),
    "cancer": (0.016, {"age": 0.9, "frailty": 0.25}),
    "asthma": (0.07, {"weight": 0.15}),
    "emphysema": (0.002, {"smoker": 0.7, "age": 0.9, "frailty": 0.4}),
    "sleep_apnea": (0.018, {"weight": 1.1, "male": 0.3}),
    "depression": (0.08, {"frailty": 0.3, "male": -0.3, "alcohol": 0.2}),
    "kidney_disease": (0.003, {"kidney": 1.4}),
    "liver_disease": (0.004, {"alcohol": 1.2}),
    "hospital_last_year": (0.04, {"frailty": 0.7, "age": 0.3}),
    "family_heart_attack": (0.12, {"lipids": 0.3, "pressure": 0.2}),
    "family_cancer": (0.17, {}),
    "family_diabetes": (0.16, {"sugar": 0.5}),
    "drunk_driving": (0.008, {"alcohol": 0.9, "daring": 0.7, "age": -0.4}),
    "hazardous_sport": (0.025, {"daring": 1.0, "age": -0.4}),
}
_CATEGORIES: dict[str, tuple[dict[str, float], dict[str, float]]] = {
    "occupation": (
        {"manual": 0.12, "trade": 0.15, "service": 0.2, "office": 0.28, "professional": 0.25},
        {"means": 0.7},
    ),
    "marital_status": ({"single": 0.2, "divorced": 0.1, "married": 0.7}, {"age": 0.35, "means": 0.2}),
    "product": ({"term": 0.62, "universal": 0.16, "whole": 0.22}, {"age": 0.3, "means": 0.2}),
    "region": ({"north": 0.25, "south": 0.3, "east": 0.25, "west": 0.2}, {}),
}


class Applicants:
    """`values` holds the inputs, whole. `standard` holds each measurement in standard deviations, less its drift."""

    def __init__(self, lives: int, random: np.random.Generator) -> None:
        self.random, self.lives = random, lives
        self.issue_year = FIRST_YEAR + random.integers(ISSUE_YEARS, size=lives)
        self.age = np.floor(18 + 67 * random.beta(2.3, 3.9, lives))
        self.traits = {name: self.noise() for name in _TRAITS}
        self.male = random.random(lives) < 0.57
        self.smoker = random.random(lives) < expit(-2.4 - 0.4 * self.traits["means"] + 0.35 * self.traits["alcohol"])
        known = {"age": (self.age - 42) / 12, "male": (self.male - 0.57) / 0.5, "smoker": (self.smoker - 0.09) / 0.29}
        self.traits |= {**known, "year": (self.issue_year - FIRST_YEAR - 7) / 4.3}
        self.values: dict[str, np.ndarray] = {}
        self.standard: dict[str, np.ndarray] = {}
        self.levels = {name: list(shares) for name, (shares, _) in _CATEGORIES.items()}
        self._measure()
        self._ask()

    def noise(self) -> np.ndarray:
        return self.random.standard_normal(self.lives, dtype=np.float32)

    def _loaded(self, loadings: Mapping[str, float]) -> np.ndarray:
        return sum((weight * self.traits[name] for name, weight in loadings.items()), np.zeros(self.lives))

    def _standard(self, loadings: Mapping[str, float]) -> np.ndarray:
        return self._loaded(loadings) + np.sqrt(1 - sum(weight**2 for weight in loadings.values())) * self.noise()

    def _measure(self) -> None:
        for name, (median, spread, decimals, loadings) in _MEASUREMENTS.items():
            standard = self._standard(loadings)
            self.values[name] = np.round(median * np.exp(spread * standard), decimals)
            # The drift by issue year is the lab's, and has no bearing on the life.
            self.standard[name] = (standard - loadings.get("year", 0) * self.traits["year"]).astype(np.float32)
        height = np.round(163 + 13.5 * self.male + 6.8 * self.noise())
        self.values |= {"height_cm": height, "weight_kg": np.round(self.values["bmi"] * (height / 100) ** 2, 1)}
        self.values["waist_cm"] = np.round(24 + 2.35 * self.values["bmi"] + 8 * self.male + 4.5 * self.noise())
        self.values["driving_violations"] = self.random.poisson(0.25 * np.exp(0.7 * self.traits["daring"])).astype(
            float
        )

    def _ask(self) -> None:
        for name, (share, loadings) in _ANSWERS.items():
            chance = expit(np.log(share / (1 - share)) + self._loaded(loadings))
            self.values[name] = (self.random.random(self.lives) < chance).astype(np.int8)
        for name, (shares, loadings) in _CATEGORIES.items():
            standard = self._standard(loadings)
            cuts = np.quantile(standard, np.cumsum(list(shares.values()))[:-1])
            self.values[name] = np.searchsorted(cuts, standard).astype(np.int8)
