"""From a hazard to an offer: life scores, class thresholds, rules, reasons and intervals."""

from qxflow.underwriting.classes import class_order

__all__ = ["class_order"]
