"""A table from what a command or a flow names."""

from pathlib import Path

from qxflow.data import load_book
from qxflow.graduation.building import GraduatedTable, TableSpec, table_from_model, table_from_study
from qxflow.study import load_study


def make_table(source: str, data: str | None = None, spec: TableSpec | None = None) -> GraduatedTable:
    """`source` is a study's file, or a model. `data` replaces the study's data, or gives the model's lives."""
    if source.lower().endswith((".yaml", ".yml")) or Path(source).is_file():
        return table_from_study(load_book(load_study(source, data)), spec)
    from qxflow.registry import load_bundle

    return table_from_model(load_bundle(source.removeprefix("model:")), data, spec)
