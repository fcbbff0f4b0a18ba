"""The fairness audit."""

from pathlib import PurePath

from qxflow import fairness
from qxflow.report import audit_report
from qxflow.tasks import Written, job, note_on_model_card, output_folder, publish, read_bundle, step, write_results

_TABLES = {"audit": "gaps", "ae_by_group": "ae", "drivers": "drivers", "dropping_costs": "costs"}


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
    report = audit_report(found, bundle.title, PurePath(file).name)
    written = write_results(folder, report, {name: found.table(part) for name, part in _TABLES.items()})
    gaps = {f"clear_gaps_{one.column}": len(one.flagged) for one in found.columns}
    params = {"model": bundle.title, "file": file}
    publish("audit", bundle.name, folder, report, params=params, metrics=gaps, version=bundle.version)
    note_on_model_card(bundle, report)
    return written
