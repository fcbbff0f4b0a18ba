"""A graduated table, tracked."""

from qxflow.graduation import TableSpec, make_table
from qxflow.report import output_folder, table_outputs
from qxflow.tasks import Written, job, publish, step


@job
def table(
    source: str,
    data: str | None = None,
    basis: str | None = None,
    select_years: int | None = None,
    classes: bool = True,
    out: str | None = None,
) -> Written:
    """A select-and-ultimate table by sex, smoker status and class, as CSV, a workbook and XTbML.

    Args:
        source: A registered model, or the path of a study file.
        data: A data file in place of the study's, or the lives to average a model over.
        basis: The table to graduate towards. By default, the study's.
        select_years: By default the basis's, or 25. 0 gives an ultimate table.
        classes: Also a table for each risk class.
        out: Folder for the report and the tables. By default, a new one under reports.
    """
    spec = TableSpec().changed(basis=basis, select_years=select_years, classes=classes)
    found = step(make_table)(source, data or None, spec)
    name = found.name.partition("/")[0].replace(":", "-")
    return publish("table", name, table_outputs(found), output_folder(out, "table", name))
