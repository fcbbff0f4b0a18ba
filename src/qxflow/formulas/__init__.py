"""The formulas and conditions of a study, parsed and never run as Python."""

from qxflow.formulas.expressions import parse

__all__: list[str] = []
