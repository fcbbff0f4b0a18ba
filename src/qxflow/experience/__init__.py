"""Experience studies: actual against expected deaths, by any columns and on several bases."""

from qxflow.experience.graduation import graduated_table
from qxflow.experience.groups import OF_A_PERIOD, Grouping
from qxflow.experience.request import with_options
from qxflow.experience.study import Experience, experience_study
from qxflow.experience.survival import SurvivalComparison, compare_survival

__all__ = [
    "OF_A_PERIOD",
    "Experience",
    "Grouping",
    "SurvivalComparison",
    "compare_survival",
    "experience_study",
    "graduated_table",
    "with_options",
]
