"""An experience study, tracked."""

from typing import Literal

from qxflow.experience import experience_study, graduated_table, with_options
from qxflow.report import experience_outputs, output_folder
from qxflow.tasks import Written, job, publish, read_book, read_study, step


@job
def experience(
    study: str,
    by: list[str] | None = None,
    bases: list[str] | None = None,
    data: str | None = None,
    exposure: Literal["central", "initial"] | None = None,
    outside: Literal["stop", "extend"] | None = None,
    graduate: bool = False,
    out: str | None = None,
) -> Written:
    """Compare actual with expected deaths.

    Args:
        study: Path of the study file (YAML).
        by: Columns to group by, such as sex, policy_year or attained_age:10 for bands of ten.
        bases: vbt2015, SOA table ids, table files or model:NAME. The first replaces the study's basis.
        data: A data file to use in place of the study's.
        exposure: The kind of exposure that expected deaths are worked out on.
        outside: What an age outside a table does.
        graduate: Also write graduated.csv, the book's own table by attained age.
        out: Folder for the report and its tables. By default, a new one under reports.
    """
    settled = with_options(read_study(study, data), by, bases, exposure=exposure, outside=outside)
    folder = output_folder(out, "experience", settled.name)
    book = read_book(settled)
    result = step(experience_study)(book)
    rates = step(graduated_table)(book) if graduate else None
    return publish("experience", settled.name, experience_outputs(result, rates), folder)
