"""`qxflow slippage`."""

from typing import Annotated

import typer

from qxflow.cli import options
from qxflow.cli.options import OPERATE

PANEL = OPERATE


def command(
    audit: Annotated[
        str, typer.Argument(metavar="AUDIT", help="A file of offered_class and audited_class, or a programme's name.")
    ],
    relativities: Annotated[str | None, typer.Option(metavar="FILE", help="Of class and relative_mortality.")] = None,
    out: options.ReportFolderOption = None,
    precision: Annotated[float, typer.Option(help="The half-width of interval to size the audit for.")] = 0.02,
    allowance: Annotated[float | None, typer.Option(help="The slippage that was priced for: 10% is 0.1.")] = None,
    basis: Annotated[str | None, typer.Option(metavar="TABLE", help="For weighting by amount.")] = None,
    sheet: options.SheetOption = None,
) -> None:
    """Measure how much worse audited cases are than the classes that they were offered."""
    from qxflow.report import output_folder, slippage_outputs
    from qxflow.slippage import measure_slippage

    found = measure_slippage(audit, relativities, precision=precision, allowance=allowance, basis=basis, sheet=sheet)
    outputs, folder = slippage_outputs(found), output_folder(out, "slippage", "slippage")
    outputs.write(folder)
    print(outputs.report.conclusion)
    print(f"Report: {folder / 'report.html'}")
