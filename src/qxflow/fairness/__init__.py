"""Measuring offers across protected groups. These are measurements, and no finding on any law."""

from qxflow.fairness.alternatives import AS_IT_IS, Alternatives, alternative_bundle, check_point
from qxflow.fairness.columns import CONTROLLED, MODEL, RAW, ColumnAudit
from qxflow.fairness.gaps import compare_groups
from qxflow.fairness.groups import PROBABILITIES, SMALL_GROUP
from qxflow.fairness.running import Audit, audit

__all__ = ["Audit", "audit", "compare_groups"]
