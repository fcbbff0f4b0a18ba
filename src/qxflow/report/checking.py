"""What the check of a study found."""

import polars as pl

from qxflow.checking import Checked
from qxflow.report.outputs import Outputs
from qxflow.report.page import Note, Report


def checked_outputs(checked: Checked) -> Outputs:
    lines = [("problem", one.column, str(one)) for one in checked.problems]
    lines += [("warning", None, text) for text in checked.warnings]
    table = pl.DataFrame(lines, schema=dict.fromkeys(("kind", "column", "message"), pl.String), orient="row")
    notes = [Note(text, "critical" if kind == "problem" else "warning") for kind, _, text in lines]
    return Outputs(Report("Check of the study", checked.conclusion, [], lead=notes), {"findings": table})
