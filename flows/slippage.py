"""An audit's slippage, tracked."""

from qxflow.report import output_folder, slippage_outputs
from qxflow.slippage import measure_slippage, names_a_model
from qxflow.tasks import Written, job, publish, step


@job
def slippage(
    audit: str,
    relativities: str | None = None,
    precision: float = 0.02,
    allowance: float | None = None,
    basis: str | None = None,
    out: str | None = None,
    sheet: str | None = None,
) -> Written:
    """Measure how much worse audited cases are than the classes that they were offered.

    Args:
        audit: A file of offered_class and audited_class, or a programme's name for its service's hold-outs.
        relativities: A file of class and relative_mortality. A programme has its own.
        precision: The half-width of interval to size the audit for: two points is 0.02.
        allowance: The slippage that was priced for: 10% is 0.1.
        basis: The table for weighting by amount. By default, the 2015 VBT.
        out: Folder for the report and summary.json. By default, a new one under reports.
        sheet: The sheet to read, if the audit is a workbook.
    """
    name = audit.partition("@")[0].partition("/")[0] if names_a_model(audit) else "slippage"
    folder = output_folder(out, "slippage", name)
    found = step(measure_slippage)(
        audit, relativities, precision=precision, allowance=allowance, basis=basis, sheet=sheet
    )
    return publish("slippage", name, slippage_outputs(found), folder)
