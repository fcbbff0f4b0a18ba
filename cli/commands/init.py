"""`qxflow init`."""

from pathlib import Path
from typing import Annotated

import typer

from qxflow.cli.options import START, FileArgument, SheetOption, warn

PANEL = START


def command(
    file: FileArgument,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save it here, not to standard output.")] = None,
    sheet: SheetOption = None,
) -> None:
    """Propose a commented study file for a data file."""
    from qxflow.data.proposal import propose
    from qxflow.data.proposal_file import study_text
    from qxflow.data.writing import replacing
    from qxflow.errors import InputError

    if out and out.exists():
        raise InputError("already exists", file=out, fix="Remove it, or choose another name.")
    proposal = propose(file, sheet)
    warn([proposal.problem] if proposal.problem else [])
    if out is None:
        print(study_text(proposal, None), end="")
        return
    with replacing(out) as draft:
        draft.write_text(study_text(proposal, out.parent), encoding="utf-8")
    print(f"Proposed {out}. Check it, then run: qxflow train {out}")
