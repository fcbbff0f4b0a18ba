"""`qxflow check`."""

from qxflow.cli.options import START, DataOption, StudyArgument, warn

PANEL = START


def command(study: StudyArgument, data: DataOption = None) -> None:
    """List every problem in a study and its data, with no server."""
    from qxflow.checking import check_study

    checked = check_study(study, data)
    warn(checked.warnings)
    checked.raise_any()
    book = checked.book
    assert book is not None
    deaths = book.roles["deaths" if book.shape == "cells" else "event"].sum()
    warnings = {0: "", 1: " See the warning above."}.get(len(checked.warnings), " See the warnings above.")
    print(f"No problem stops this study: {len(book):,} rows with {deaths:,.0f} deaths.{warnings}")
