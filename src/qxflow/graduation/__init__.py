"""Select-and-ultimate tables, graduated from a study's experience or from a model."""

from qxflow.graduation.building import GraduatedTable, TableSpec, table_from_model, table_from_study
from qxflow.graduation.request import make_table

__all__: list[str] = []
