"""An experience study as a table, a workbook or a page."""

from pathlib import Path

import polars as pl

from qxflow.experience import Experience
from qxflow.files import TABLE_ENDINGS, check_ending, workbook, write_sheet, write_table
from qxflow.report.outputs import Outputs

EXPERIENCE_ENDINGS = (*TABLE_ENDINGS, ".html")


def write_experience(result: Experience, path: str | Path, graduated: pl.DataFrame | None = None) -> None:
    """A table, a formatted workbook or an HTML report, by the path's ending."""
    ending = check_ending(path, EXPERIENCE_ENDINGS)
    if ending == ".html":
        from qxflow.report.experience import experience_report
        from qxflow.report.page import write_report

        write_report(experience_report(result, graduated), path)
    elif ending == ".xlsx":
        _write_workbook(result, path, graduated)
    else:
        write_table(result.table, path)


def _write_workbook(result: Experience, path: str | Path, graduated: pl.DataFrame | None) -> None:
    formats = {
        name: "0.0%" if name.startswith(("ae", "credibility")) else "0.00000" if name.startswith("q") else "#,##0.0"
        for name in result.total.columns
        if result.total[name].dtype.is_float()
    }
    about = [
        f"Columns ending `{suffix}` are on {name}." if suffix else f"The basis is {name}."
        for suffix, name in result.bases.items()
    ]
    about += [f"Exposure is {result.exposure_kind}, in years. Intervals are at 95%.", result.credibility_in_words]
    about += [f"The columns named for deaths count {result.subject.many}."] if result.subject.name else []
    about += result.warnings
    with workbook(path) as book:
        write_sheet(book, "Experience", result.table, formats)
        write_sheet(book, "Total", result.total, formats)
        if result.incidence is not None:
            write_sheet(book, "Incidence", result.incidence)
        if graduated is not None:
            write_sheet(book, "Graduated", graduated, {"q": "0.00000", "q_raw": "0.00000", "exposure": "#,##0.0"})
        write_sheet(book, "Notes", pl.DataFrame({"note": about}))


def experience_outputs(result: Experience, graduated: pl.DataFrame | None = None) -> Outputs:
    from qxflow.report.experience import experience_report

    book = result.book
    return Outputs(
        experience_report(result, graduated),
        {"experience": result.table, "graduated": graduated, "incidence": result.incidence},
        files={"experience.xlsx": lambda path: _write_workbook(result, path, graduated)},
        parameters={
            "by": ",".join(book.study.experience.by),
            "basis": result.bases.get("", "none"),
            "data_hash": book.data_hash,
        },
        metrics=result.total.row(0, named=True),
        book=book,
    )
