"""Mortality tables: the SOA's, the user's own, improvement scales and graduation."""

from qxflow.tables.basis import SEXES, SMOKERS, Basis, code_of
from qxflow.tables.classes import ALL_CLASSES, GROUP
from qxflow.tables.columns import column_called, whole_ages
from qxflow.tables.curves import read_curve
from qxflow.tables.graduation import graduate, whittaker_henderson
from qxflow.tables.hmd import title_of
from qxflow.tables.improvement import LARGEST_RATE, Improvement, load_improvement
from qxflow.tables.loading import basis_for, basis_spec, for_exits, load_basis, names_a_table
from qxflow.tables.rates import AGES, HIGHEST_Q, YEARS, RateTable, force_of
from qxflow.tables.subjects import with_subject
from qxflow.tables.writing import as_xtbml, rate_sheets

__all__ = [
    "Basis",
    "Improvement",
    "RateTable",
    "basis_for",
    "graduate",
    "load_basis",
    "load_improvement",
    "whittaker_henderson",
]
