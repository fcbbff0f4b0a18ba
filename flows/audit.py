"""The fairness audit."""

from qxflow import fairness
from qxflow.files import source_name
from qxflow.report import audit_outputs, output_folder
from qxflow.tasks import Written, as_task, job, publish, read_bundle, step
from qxflow.tracking import note_audit


@job
def audit(
    model: str, file: str, protected: list[str] | None = None, out: str | None = None, sheet: str | None = None
) -> Written:
    """Measure a model's offers across protected groups, beside the underwriters'.

    Args:
        model: name, name@alias or name/version.
        file: Applicants with the protected columns, and if possible their outcomes.
        protected: The columns to audit. By default, the study's.
        out: Folder for the report and its tables. By default, a new one under reports.
        sheet: The sheet to read, if the file is a workbook.
    """
    bundle = read_bundle(model)
    folder = output_folder(out, "audit", bundle.name)
    found = step(name="measure gaps")(fairness.audit)(bundle, file, protected or (), sheet)
    outputs = audit_outputs(found, bundle, source_name(file))
    written = publish("audit", bundle.name, outputs, folder)
    as_task("note on model card", note_audit, bundle, outputs.report)
    return written
