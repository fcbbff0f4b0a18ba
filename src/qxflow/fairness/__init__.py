"""Measuring offers across protected groups. These are measurements, and no finding on any law."""

from qxflow.fairness.audit import CONTROLLED, MODEL, RAW, SMALL_GROUP, Audit, ColumnAudit, audit
from qxflow.fairness.gaps import compare_groups

__all__ = ["CONTROLLED", "MODEL", "RAW", "SMALL_GROUP", "Audit", "ColumnAudit", "audit", "compare_groups"]
