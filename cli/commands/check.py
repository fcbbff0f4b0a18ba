"""`qxflow check`."""

from qxflow.cli.options import START, DataOption, DecrementOption, StudyArgument, warn

PANEL = START


def command(study: StudyArgument, data: DataOption = None, decrement: DecrementOption = None) -> None:
    """List every problem in a study and its data, with no server."""
    from qxflow.checking import check_study

    checked = check_study(study, data, decrement=decrement)
    warn(checked.warnings)
    checked.raise_any()
    warnings = {0: "", 1: " See the warning above."}.get(len(checked.warnings), " See the warnings above.")
    print(f"{checked.conclusion}{warnings}")
