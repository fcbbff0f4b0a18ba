"""Experience studies: actual against expected deaths, by any columns and on several bases."""

from qxflow.experience.graduation import graduated_table
from qxflow.experience.study import Experience, experience_study
from qxflow.experience.survival import SurvivalComparison, compare_survival

__all__ = ["Experience", "SurvivalComparison", "compare_survival", "experience_study", "graduated_table"]
