"""The front door for Python: a study and a model on frames, with no file and no server."""

from qxflow.notebook.model import OpenModel, open_model
from qxflow.notebook.results import Result
from qxflow.notebook.study import OpenStudy, open_study
from qxflow.notebook.training import TrainingResult

__all__ = ["OpenModel", "OpenStudy", "Result", "TrainingResult", "open_model", "open_study"]
