"""A file of applicants, and its study, from CDC's National Health and Nutrition Examination Survey."""

from qxflow.nhanes.building import APPLICANTS_FILE, STUDY_FILE, build_applicants, study_text
from qxflow.nhanes.catalogue import CDC_FILES

__all__: list[str] = []
