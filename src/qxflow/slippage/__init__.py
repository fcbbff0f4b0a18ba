"""Mortality slippage: how much worse audited cases are than the classes that they were offered."""

from qxflow.slippage.cases import AUDITED, OFFERED
from qxflow.slippage.logged import logged_cases
from qxflow.slippage.measuring import BY_COUNT, AuditedSlippage, measure_audit, measure_slippage, names_a_model
from qxflow.slippage.ratio import Slippage

__all__ = ["measure_slippage"]
