"""Experience studies: actual against expected deaths, by any columns and on several bases."""

from qxflow.experience.explorer import explorer_cells
from qxflow.experience.graduation import graduated_table, rate_cells
from qxflow.experience.groups import OF_A_PERIOD, Grouping
from qxflow.experience.request import with_options
from qxflow.experience.study import Experience, experience_study
from qxflow.experience.sums import CONTROL
from qxflow.experience.survival import SurvivalComparison, book_incidence, compare_survival
from qxflow.experience.weighting import Weighting

__all__ = ["Experience", "SurvivalComparison", "compare_survival", "experience_study", "graduated_table"]
