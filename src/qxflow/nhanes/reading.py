"""One of CDC's files as a frame: a SAS transport file, or the fixed-width file of deaths."""

from pathlib import Path

import polars as pl

from qxflow.errors import InputError
from qxflow.files import read_raw
from qxflow.nhanes.catalogue import DEATH_COLUMNS, CdcFile
from qxflow.study import ReadOptions

_RECORD = 80
_FIX = "Fetch it again from CDC."


def _deaths(content: bytes, source: str) -> pl.DataFrame:
    lines = pl.Series(content.decode("latin-1").rstrip("\x1a\r\n").splitlines(), dtype=pl.String)
    fields = {
        name: lines.str.slice(first - 1, last - first + 1).str.strip_chars()
        for name, (first, last) in DEATH_COLUMNS.items()
    }
    sound = fields["SEQN"].str.contains(r"^\d+$") & fields["ELIGSTAT"].is_in(["1", "2", "3"])
    for values in fields.values():
        sound &= values.str.contains(r"^(\d*|\.)$")
    sound &= (fields["ELIGSTAT"] != "1") | fields["MORTSTAT"].is_in(["0", "1"])
    if not sound.all():
        rows = ((~sound).arg_true() + 1).to_list()
        raise InputError("is not laid out as a linked mortality file is", file=source, rows=rows, fix=_FIX)
    return pl.DataFrame(fields).cast(pl.Float64, strict=False)


def read_cdc_file(file: CdcFile, path: Path, source: str) -> pl.DataFrame:
    """Its variables under their latest names, or an `InputError` about `source` if it is not that file, whole."""
    content = path.read_bytes()
    if content[:1000].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
        fix = "A wrong address, a proxy or a sign-in page answers so. Check the address, or give --from a folder."
        raise InputError("is an HTML page, and not data", file=source, fix=fix)
    if file.of_deaths:
        frame = _deaths(content, source)
    elif not content.startswith(b"HEADER RECORD") or len(content) % _RECORD:
        raise InputError("is not a whole SAS transport file", file=source, fix=_FIX)
    else:
        try:
            frame = read_raw(path, ReadOptions()).frame.rename(str.upper)
        except InputError as error:
            raise InputError(error.problem, file=source, fix=_FIX) from None
    if lacking := [name for name in file.variables if frame.schema.get(name, pl.String) == pl.String]:
        raise InputError("has no numbers under this variable", file=source, column=lacking[0], fix=_FIX)
    if frame.is_empty() or frame["SEQN"].has_nulls() or frame["SEQN"].is_duplicated().any():
        raise InputError("does not hold one row for each person", file=source, column="SEQN", fix=_FIX)
    # IBM's floating point leaves noise in the last digits, and some programs write its 0 as 5.4e-79.
    return frame.select(pl.col(then).cast(pl.Float64).round(9).alias(now) for then, now in file.variables.items())
