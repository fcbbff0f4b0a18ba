"""The study file: one YAML file that says everything about a study."""

from qxflow.study.study import Study, load_study

__all__ = ["Study", "load_study"]
