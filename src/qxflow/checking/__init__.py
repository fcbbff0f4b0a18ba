"""Every problem in a study and its data at once, with no server and no fit."""

from qxflow.checking.checks import Checked, check_study, read_suite
from qxflow.checking.keys import salvage_study

__all__ = ["check_study"]
