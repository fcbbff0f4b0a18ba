"""Mortality models, experience studies and algorithmic underwriting for life actuaries."""

from qxflow.environment import keep_data_local

__version__ = "1.0.0"

keep_data_local()
