"""The fairness audit."""

from dataclasses import replace

from qxflow import fairness
from qxflow.files import source_name
from qxflow.report import audit_outputs, output_folder
from qxflow.tasks import Written, as_task, job, publish, read_bundle, step
from qxflow.tracking import note_audit, register_alternative, registered_as


@job
def audit(
    model: str,
    file: str,
    protected: list[str] | None = None,
    out: str | None = None,
    sheet: str | None = None,
    probabilities: list[str] | None = None,
    alternatives: bool = False,
    registered: str | None = None,
) -> Written:
    """Measure a model's offers across protected groups, beside the underwriters'.

    Args:
        model: name, name@alias or name/version.
        file: Applicants with the protected columns, and if possible their outcomes.
        protected: The columns to audit. By default, the study's.
        out: Folder for the report and its tables. By default, a new one under reports.
        sheet: The sheet to read, if the file is a workbook.
        probabilities: Columns of each life's chance of being in each group, in place of a column of groups.
        alternatives: Search for less discriminatory models. The file needs outcomes.
        registered: The alternative to register as a new version, such as adjust-60.
    """
    if registered:
        fairness.check_point(registered)
    bundle = read_bundle(model)
    folder = output_folder(out, "audit", bundle.name)
    found = as_task(
        "measure gaps",
        fairness.audit,
        bundle,
        file,
        protected or (),
        sheet,
        probabilities=probabilities or (),
        alternatives=alternatives or bool(registered),
    )
    outputs = audit_outputs(found, bundle, source_name(file))
    written = publish("audit", bundle.name, outputs, folder)
    as_task("note on model card", note_audit, bundle, outputs.report)
    if not (registered and found.alternatives):
        return written
    version = step(register_alternative)(found.alternatives, registered, written.run_id)
    return replace(
        written, conclusion=f"{written.conclusion} {registered_as(version, registered)}", version=str(version)
    )
