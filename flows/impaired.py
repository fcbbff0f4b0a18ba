"""Pricing impaired lives, tracked."""

from qxflow.pricing import price_impaired
from qxflow.report import impaired_outputs, output_folder
from qxflow.tasks import Written, job, publish, read_book, read_study, step


@job
def impaired(
    study: str,
    years_survived: int | None = None,
    cap: float | None = None,
    models: list[str] | None = None,
    data: str | None = None,
    out: str | None = None,
    diagnosis: str | None = None,
) -> Written:
    """The term structure of mortality after a diagnosis, with premiums and ratings.

    Args:
        study: Path of a study file whose durations run from diagnosis.
        years_survived: Price cover that starts this many years after diagnosis.
        cap: The highest multiple of the standard table at which a life is insurable.
        models: The models to compare. By default, two of trees, the neural net and the blend.
        data: A data file to use in place of the study's.
        out: Folder for the report and its tables. By default, a new one under reports.
        diagnosis: The column for the table by diagnosis.
    """
    settled = read_study(study, data).with_options(
        "impaired", years_survived=years_survived, cap=cap, models=models, diagnosis=diagnosis
    )
    folder = output_folder(out, "impaired", settled.name)
    found = step(price_impaired)(read_book(settled))
    return publish("impaired", settled.name, impaired_outputs(found), folder)
