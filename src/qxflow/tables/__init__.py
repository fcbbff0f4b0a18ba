"""Mortality tables: the SOA's, the user's own, improvement scales and graduation."""

from qxflow.tables.basis import Basis
from qxflow.tables.graduation import graduate, whittaker_henderson
from qxflow.tables.improvement import Improvement, load_improvement
from qxflow.tables.loading import basis_for, load_basis
from qxflow.tables.rates import RateTable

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
