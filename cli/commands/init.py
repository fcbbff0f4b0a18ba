"""`qxflow init`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from qxflow.cli.options import START, SheetOption, warn

PANEL = START

_ROLES = "Roles (by default, found from the columns' names and values)"
Column = Annotated[str | None, typer.Option(metavar="COLUMN", rich_help_panel=_ROLES)]


def command(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A data file, or a study (YAML) to refine.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save it here, not to standard output.")] = None,
    sheet: SheetOption = None,
    id: Column = None,
    life: Column = None,
    weight: Column = None,
    age: Column = None,
    birth_date: Column = None,
    sex: Column = None,
    smoker: Column = None,
    issue_year: Column = None,
    amount: Column = None,
    underwriter_class: Column = None,
    event: Column = None,
    duration: Column = None,
    entry: Column = None,
    issue_date: Column = None,
    exit_date: Column = None,
    status: Column = None,
    deaths: Column = None,
    exposure: Column = None,
    policy_year: Column = None,
    attained_age: Column = None,
    duration_unit: Annotated[Literal["days", "weeks", "months", "quarters", "years"] | None, typer.Option()] = None,
    exposure_kind: Annotated[Literal["central", "initial"] | None, typer.Option()] = None,
    death_values: Annotated[str | None, typer.Option(metavar="A,B", help="The values that mean death.")] = None,
    study_end: Annotated[str | None, typer.Option(metavar="DATE", help="A census's last day.")] = None,
    others: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Any key under `data`. Repeat it for more.")
    ] = None,
) -> None:
    """Propose a commented study file for a data file, or refine a study."""
    given = {key: value for key, value in locals().items() if value and key not in ("file", "out", "sheet", "others")}
    from qxflow.errors import InputError
    from qxflow.files import replacing
    from qxflow.proposal import propose, study_text
    from qxflow.study import value_of

    if out and out.exists():
        raise InputError("already exists", file=out, fix="Choose another name.")
    for text in others or ():
        key, is_pair, value = text.removeprefix("data.").partition("=")
        if not is_pair:
            raise InputError(f"--set {text} has no value", fix="Write it as --set date_order=dmy.")
        given[key] = value
    proposal = propose(file, sheet, {key: value_of(key, value) for key, value in given.items()})
    guesses = [f"`{key}: {proposal.data[key]}`: {text}." for key, text in proposal.remarks.items() if "check" in text]
    warn([*proposal.warnings, *guesses, *filter(None, [proposal.problem])])
    if out is None:
        print(study_text(proposal, None), end="")
        return
    with replacing(out) as draft:
        draft.write_text(study_text(proposal, out.parent), encoding="utf-8")
    print(f"Proposed {out}. Read it, then run: qxflow check {out}")
