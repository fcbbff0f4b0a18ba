"""How large a file may be."""

import os

from qxflow.errors import InputError

MAX_COLUMNS = 5_000
MAX_LINE_BYTES = 2**20
MAX_SHEET_CELLS = 200_000_000
_MAX_GIB = 8.0
_MAX_EXPANSION, _EXPANSION_FROM = 250, 128 * 2**20


def check_size(source: str, size: int, packed: int | None = None) -> None:
    """Refuse a file of `size` bytes, or one that grew to that from `packed` bytes as no real data does."""
    limit = float(os.environ.get("QXFLOW_MAX_GIB") or _MAX_GIB)
    if size > limit * 2**30:
        verb = "is" if packed is None else "expands to"
        fix = "Split it, or raise the limit with QXFLOW_MAX_GIB."
        raise InputError(f"{verb} more than the limit of {limit:g} GiB", file=source, fix=fix)
    if packed is not None and size > max(_EXPANSION_FROM, _MAX_EXPANSION * packed):
        problem = f"expands to more than the limit of {_MAX_EXPANSION} times its size"
        raise InputError(problem, file=source, fix="If it is real data, unpack it first.")


def check_width(source: str, columns: int) -> None:
    if columns > MAX_COLUMNS:
        problem = f"has {columns:,} columns, more than the limit of {MAX_COLUMNS:,}"
        raise InputError(problem, file=source, fix="Save only the columns that you need.")
