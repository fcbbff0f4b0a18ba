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
    decrement: str | None = None,
    credibility: str | None = None,
    control: list[str] | None = None,
    year_weights: str | None = None,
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
        decrement: One of the study's decrements, such as lapse, as the subject in place of death.
        credibility: A probability and a tolerance, as in 0.9,0.03; or buhlmann. It adds blended rates.
        control: Columns by which the book's own rates make a further basis.
        year_weights: Weights of calendar years, as in 2020:0.5,2021:0.
    """
    options = {"credibility": credibility, "control": control, "year_weights": year_weights}
    settled = with_options(read_study(study, data), by, bases, decrement, exposure=exposure, outside=outside, **options)
    folder = output_folder(out, "experience", settled.name)
    book = read_book(settled)
    result = step(experience_study)(book)
    rates = step(graduated_table)(book) if graduate else None
    return publish("experience", settled.name, experience_outputs(result, rates), folder)
