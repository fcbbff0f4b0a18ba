"""Mortality models, experience studies and algorithmic underwriting for life actuaries."""

from qxflow.environment import keep_data_local, share_cores
from qxflow.version import __version__

__all__ = ["__version__"]

keep_data_local()
share_cores()
