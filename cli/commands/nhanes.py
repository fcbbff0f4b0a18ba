"""`qxflow nhanes`."""

from pathlib import Path
from typing import Annotated

import typer

from qxflow.cli.options import START, warn

PANEL = START


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the applicants and their study.")],
    source: Annotated[
        str | None, typer.Option("--from", metavar="FOLDER_OR_URL", help="A copy of CDC's files, in place of its site.")
    ] = None,
) -> None:
    """Build a file of real lives, and its study, from CDC's NHANES survey."""
    from qxflow.files import replacing, write_table
    from qxflow.nhanes import APPLICANTS_FILE, CDC_FILES, STUDY_FILE, build_applicants, study_text
    from qxflow.report import output_folder
    from qxflow.tasks import progress_bar

    folder = output_folder(out, "nhanes", "nhanes")
    with progress_bar("CDC's files", len(CDC_FILES)) as advance:
        lives = build_applicants(source, lambda: advance(1))
    path, study, text = write_table(lives, folder / APPLICANTS_FILE), folder / STUDY_FILE, study_text(lives)
    if not study.exists():
        with replacing(study) as draft:
            draft.write_text(text, encoding="utf-8")
    elif study.read_text(encoding="utf-8", errors="replace") != text:
        warn([f"{study} differs from the study of these lives, and is left as it is. Remove it to get that one."])
    print(f"{len(lives):,} lives with {lives['died'].sum():,} deaths are in {path}; their study is {study}.")
