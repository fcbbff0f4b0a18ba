"""Mortality models, experience studies and algorithmic underwriting for life actuaries."""

from qxflow.environment import keep_data_local, share_cores

__version__ = "1.0.0"

keep_data_local()
share_cores()
