"""Accelerated underwriting, tracked and registered."""

from dataclasses import replace

from qxflow import acceleration
from qxflow.governance import Job
from qxflow.report import acceleration_outputs, output_folder
from qxflow.tasks import Written, job, publish, read_book, read_study, step
from qxflow.tracking import register_programme, registered_as
from qxflow.tuning import study_hash


@job
def accelerate(
    study: str, data: str | None = None, share: float | None = None, registered: bool = True, out: str | None = None
) -> Written:
    """Find who can skip which evidence, what that costs in mortality, and what it saves.

    Args:
        study: Path of the study file (YAML), which lists the evidence under `accelerate`.
        data: A data file to use in place of the study's.
        share: The share of applicants to accelerate. By default the study's, or the one that saves most.
        registered: Register the programme as a version of the study's model.
        out: Folder for the report, curve.csv and evidence.csv. By default, a new one under reports.
    """
    stated = read_study(study, data)
    folder = output_folder(out, "accelerate", stated.name)
    found = step(acceleration.accelerate)(read_book(stated.with_options("accelerate", share=share)))
    written = publish("accelerate", stated.name, acceleration_outputs(found), folder)
    if not registered:
        return written
    tags = {"study_hash": study_hash(stated), **Job(study, stated.data.path if data else None, share=share).tags()}
    version = step(register_programme)(found, written.conclusion, written.run_id, tags)
    return replace(written, conclusion=f"{written.conclusion} {registered_as(version)}", version=str(version))
