"""Explaining a bundle's model on a file, into a folder."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from qxflow.bundle import Bundle, read_lives
from qxflow.errors import InputError
from qxflow.explain.explanation import explain
from qxflow.files import check_outputs, write_table
from qxflow.report import Report, explanation_report, write_report
from qxflow.study import shown


def explain_file(
    bundle: Bundle, path: str, folder: Path, lives: int, pair: Sequence[str] = (), sheet: str | None = None
) -> Report:
    """Importance is judged on deaths where the file has the outcome's columns."""
    if len(set(pair)) not in (0, 2) or len(pair) > 2:
        raise InputError("A pair is two different inputs", fix="Write it as age,bmi.")
    _, applicants, book = read_lives(bundle, path, sheet=sheet)
    y = None if book is None else book.outcome()
    found = explain(
        bundle.model, applicants.inputs, y, labels=bundle.labels, lives=lives, pair=pair, seed=bundle.study.seed
    )
    curves = [
        (
            found.label(curve.inputs[0]),
            bundle.model.encoding_[bundle.model.inputs_.index(curve.inputs[0])].show(value),
            float(ratio),
        )
        for curve in found.dependence
        for value, ratio in zip(curve.grids[0], curve.ratio, strict=True)
    ]
    tables = {
        "importance": found.importance,
        "contributions": found.contribution_table(applicants.ids),
        "partial_dependence": pl.DataFrame(curves, schema=["input", "value", "hazard_ratio"], orient="row"),
        "associations": found.associations,
        "hazard_ratios": found.ratios,
    }
    check_outputs(*(folder / f"{name}.csv" for name, table in tables.items() if table is not None))
    for name, table in tables.items():
        if table is not None:
            write_table(table, folder / f"{name}.csv")
    report = explanation_report(found, bundle.title, Path(shown(path)).name, len(applicants))
    write_report(report, folder / "report.html")
    return report
