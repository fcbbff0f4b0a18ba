"""Cutting lives into periods of exposure, and their expected deaths."""

from qxflow.exposure.expected import Outside, calendar_years, expected_deaths, with_expected
from qxflow.exposure.export import exported_periods
from qxflow.exposure.periods import policy_years
from qxflow.exposure.table import periods_of, pseudo_table, pseudo_tables, slices, years_ending

__all__ = ["expected_deaths", "policy_years", "pseudo_table", "pseudo_tables", "with_expected"]
