"""Mortality models, experience studies and algorithmic underwriting for life actuaries.

`open_study` and `open_model` are the way in from Python.
"""

from typing import TYPE_CHECKING

from qxflow.environment import keep_data_local, share_cores
from qxflow.exports import on_first_use
from qxflow.version import __version__

if TYPE_CHECKING:
    from qxflow.errors import InputError
    from qxflow.notebook import open_model, open_study
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = ["InputError", "__version__", "open_model", "open_study"]

keep_data_local()
share_cores()
