"""Cutting lives into periods of exposure, and their expected deaths."""

from qxflow.exposure.expected import expected_deaths, with_expected
from qxflow.exposure.periods import policy_years
from qxflow.exposure.table import pseudo_table, pseudo_tables

__all__ = ["expected_deaths", "policy_years", "pseudo_table", "pseudo_tables", "with_expected"]
