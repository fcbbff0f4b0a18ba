"""Lines of delimited text that are not one whole row: short ones, notes, and rows that a stray quote has swallowed."""

import csv
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from qxflow.errors import InputError
from qxflow.files.asides import NOTE, TOTAL
from qxflow.files.raw import fold_name, unnamed


@dataclass(frozen=True)
class OddLine:
    """A record with too many or too few values, and its row in the file."""

    row: int
    text: str
    count: int


def closing_notes(odd: Sequence[OddLine], last_whole_row: int, separator: str, width: int) -> list[OddLine]:
    """The lines of prose, and the short totals, below the last whole row."""
    notes: list[OddLine] = []
    for line in reversed(odd):
        first = next(csv.reader([line.text.splitlines()[0]], delimiter=separator), [""])[0]
        prose = re.search(NOTE, first) and line.count <= max(width // 2, 1)
        if line.row < last_whole_row or not (prose or re.search(TOTAL, first)):
            break
        notes.insert(0, line)
    return notes


def lacks_only_its_end(
    odd: Sequence[OddLine], names: Sequence[str], wanted: Collection[str], others_end_empty: bool
) -> bool:
    """Whether short lines only leave out their last, empty values, as some programs write them.

    One short line is likelier to have lost a value, and two that add up to a row are one row with a line break in it.
    """
    width, fewest = len(names), min(line.count for line in odd)
    counts = {line.row: line.count for line in odd}
    if max(counts.values()) > width or any(
        count + counts.get(row + 1, 0) == width + 1 for row, count in counts.items()
    ):
        return False
    if all(names[place] == unnamed(place) for place in range(fewest, width)):
        return True
    unused = bool(wanted) and not {*map(fold_name, names[fewest:])} & {*map(fold_name, wanted)}
    return len(odd) > 1 and fewest > width / 2 and (unused or not others_end_empty)


def refuse_swallowed(frame: pl.DataFrame, rows: np.ndarray, separator: str, source: str) -> None:
    """Two stray quotes make one value of all the lines between them, each of which still has a row's separators."""
    first = frame[:, 0]
    for column in frame:
        breaks = column.str.count_matches(r"\r\n|\r|\n")
        whole = (breaks > 0) & (column.str.count_matches(separator, literal=True) >= breaks * (frame.width - 1))
        if frame.width < 5:  # prose can have so few separators, but does not go on with a number as the rows do
            whole &= column.str.contains(rf"[\r\n][^\s{pl.escape_regex(separator)}]*\d") & first.str.contains(r"\d")
        if (found := whole.fill_null(False).to_numpy()).any():
            problem = (
                f"a stray quote opens a value that swallows the rows below it, {breaks.filter(found).sum():,} in all"
            )
            fix = "Remove the quote, or put quotes around the whole value and double the one inside it."
            raise InputError(problem, file=source, column=column.name, rows=rows[found][:1].tolist(), fix=fix)
