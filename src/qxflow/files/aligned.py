"""Text whose columns are set apart by spaces: one or more between values, or each column at a fixed width."""

import re
from collections.abc import Collection
from itertools import pairwise

import numpy as np
import polars as pl

from qxflow.errors import InputError
from qxflow.files.raw import HEADER_WITHIN, RawTable, column_names, find_header
from qxflow.study import ReadOptions

_SAMPLE = 5000
_FIX = "Save it as CSV, with a header."


def read_aligned(text: str, source: str, options: ReadOptions, wanted: Collection[str], notes: list[str]) -> RawTable:
    lines = re.split(r"\r\n|\r|\n", text.rstrip("\x1a"))
    place = find_header([line.split() for line in lines[:HEADER_WITHIN]], wanted)[0]
    body = pl.Series(lines[place + 1 :], dtype=pl.String)
    rows = np.arange(len(body)) + place + 2
    filled = body.str.contains(r"\S")
    body, rows, header = body.filter(filled), rows[filled.to_numpy()], lines[place]
    words, names = body.str.extract_all(r'"[^"]*"|\S+'), [name.strip('"') for name in header.split()]
    is_regular = (words.list.len() == len(names)).all()
    try:
        cuts = _cuts(header, body, rows, source)
    except InputError:
        if not is_regular:
            raise
        cuts = []
    # Places come first, since a gap and a value of two words can leave a line with the right number of words.
    if is_regular and (len(cuts) + 1 != len(names) or '"' in text):
        columns = [words.list.get(number).str.strip_chars('"') for number in range(len(names))]
    else:
        spans = list(pairwise([0, *cuts, max(map(len, lines))]))
        names = [header[start:stop] for start, stop in spans]
        columns = [body.str.slice(start, stop - start).str.strip_chars() for start, stop in spans]
        notes += [] if is_regular else [f"The file was read as fixed-width, with {len(names)} columns."]
    frame = pl.DataFrame(dict(zip(column_names(names, source), columns, strict=True))).select(
        pl.all().replace("", None)
    )
    return RawTable(frame, rows, source, options, notes, "text", " ", frame.columns, lines[:place])


def _cuts(header: str, body: pl.Series, rows: np.ndarray, source: str) -> list[int]:
    """Between each two names, a place that is blank on every line."""
    sample = [line for line in body.gather_every(len(body) // _SAMPLE + 1) if line.strip("-=+ ")]
    cuts = []
    for left, right in pairwise(re.finditer(r"\S+", header)):
        between = range(left.end(), right.start())
        blank = [place for place in between if not any(line[place : place + 1].strip() for line in sample)]
        if not blank and len(between) > 1:
            problem = f"looks fixed-width, but its values run across the gap between '{left[0]}' and '{right[0]}'"
            raise InputError(problem, file=source, fix=_FIX)
        if blank:
            # Values can all have a space at one place, as dates with times do. The gap is the widest run.
            runs = np.split(blank, np.flatnonzero(np.diff(blank) > 1) + 1)
            cuts.append(int(max(reversed(runs), key=len)[-1]))
    crossing = np.zeros(len(body), dtype=bool)
    for cut in cuts:
        crossing |= body.str.slice(cut, 1).str.contains(r"[^\s=+-]").to_numpy()
    if crossing.any() or not cuts:
        problem = "looks fixed-width, but its values do not line up under a header"
        raise InputError(problem, file=source, rows=rows[crossing].tolist(), fix=_FIX)
    return cuts
