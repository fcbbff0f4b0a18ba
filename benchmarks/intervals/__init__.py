"""Every interval that qxflow calls 95%, each with a simulation that knows the truth."""

from intervals import of_jobs, of_metrics
from intervals.trials import Check

CHECKS: list[Check] = [*of_metrics.CHECKS, *of_jobs.CHECKS]
