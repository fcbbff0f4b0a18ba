"""A smooth function of age, sex and smoker status, by which a score is made relative to lives like its own."""

from dataclasses import dataclass

import numpy as np

MIDDLE_AGE = 60


@dataclass(frozen=True)
class Cohorts:
    """Each life's age, and 1 or 0 for whether it is male and whether it smokes. NaN is unknown."""

    age: np.ndarray
    male: np.ndarray
    smoker: np.ndarray

    def terms(self, typical: np.ndarray) -> np.ndarray:
        """The design of a smooth function of the three. `typical` has the ends of age, and the two shares."""
        lowest, highest, males, smokers = typical
        age = (self.age.clip(lowest, highest) - MIDDLE_AGE) / 20
        male, smoker = np.nan_to_num(self.male, nan=males), np.nan_to_num(self.smoker, nan=smokers)
        return np.column_stack([np.ones(len(age)), age, age**2, male, smoker, male * age, smoker * age, male * smoker])

    @property
    def typical(self) -> np.ndarray:
        shares = [np.nanmean(one) if np.isfinite(one).any() else 0 for one in (self.male, self.smoker)]
        return np.array([self.age.min(), self.age.max(), *shares])
