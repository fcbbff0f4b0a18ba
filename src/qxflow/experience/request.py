"""An experience study from the options of the command or the flow, and its files."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path, PurePath

import polars as pl

from qxflow.errors import InputError
from qxflow.experience.study import Experience
from qxflow.files import TABLE_ENDINGS, check_ending, workbook, write_sheet, write_table
from qxflow.study import ExperienceSpec, Study, parse_section, shown
from qxflow.tables import basis_spec

log = logging.getLogger(__name__)

ENDINGS = (*TABLE_ENDINGS, ".html")


def _named(text: str) -> tuple[str, str]:
    """An equals sign after a table's name, or in a URL, belongs to its keys or its query."""
    if found := re.fullmatch(r"([^=#?/\\]+)=(.+)", text):
        return found[1], found[2]
    return PurePath(shown(text.removeprefix("model:"))).stem, text


def with_options(study: Study, by: Sequence[str] | None, bases: Sequence[str] | None, **settings: str | None) -> Study:
    """The study with these options in force. The first of `bases` replaces its `basis`; each may be NAME=BASIS."""
    stated = study.experience.model_dump() | {key: value for key, value in {**settings, "by": by}.items() if value}
    basis = study.basis
    if bases:
        named = [_named(text) for text in bases]
        if len({name for name, _ in named[1:]}) < len(named) - 1:
            raise InputError("Two bases have the same name", fix="Name each, as in --basis old=tables/2010.csv.")
        basis, stated["bases"] = basis_spec(named[0][1]), {name: basis_spec(text) for name, text in named[1:]}
    return study.model_copy(update={"basis": basis, "experience": parse_section(stated, ExperienceSpec, "the options")})


def write_experience(result: Experience, path: str | Path, graduated: pl.DataFrame | None = None) -> None:
    """A table, a formatted workbook or an HTML report, by the path's ending."""
    ending = check_ending(path, ENDINGS)
    if ending == ".html":
        from qxflow.report import experience_report, write_report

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
    about += [f"Exposure is {result.exposure_kind}, in years. Intervals are at 95%.", *result.warnings]
    with workbook(path) as book:
        write_sheet(book, "Experience", result.table, formats)
        write_sheet(book, "Total", result.total, formats)
        if graduated is not None:
            write_sheet(book, "Graduated", graduated, {"q": "0.00000", "q_raw": "0.00000", "exposure": "#,##0.0"})
        write_sheet(book, "Notes", pl.DataFrame({"note": about}))
