"""Measuring offers across protected groups. These are measurements, and no finding on any law."""

from qxflow.fairness.audit import Audit, audit
from qxflow.fairness.gaps import compare_groups

__all__ = ["Audit", "audit", "compare_groups"]
