"""The errors that a user can put right, and the wording that they share."""

import difflib
import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

_ROWS_SHOWN = 5
SHEET_STEP = 10**12
"""Where sheets are joined, a row's place is its number plus this for each sheet, so that no two rows share one."""


class InputError(ValueError):
    """Bad input. Commands print it without a traceback and exit with status 2.

    `rows` are numbered as the user sees them in the file, and `places` tell their sheets too; `fix` says what to do.
    """

    def __init__(
        self,
        problem: str,
        *,
        file: object = None,
        column: str | None = None,
        rows: Sequence[int] | None = None,
        fix: str | None = None,
    ) -> None:
        self.problem, self.file, self.column, self.places, self.fix = problem, file, column, rows, fix
        self.rows = None if rows is None else [row % SHEET_STEP for row in rows]
        place = [str(file)] if file is not None else []
        if column is not None:
            place.append(f"column '{column}'")
        if rows is not None and len(rows):
            place.append(describe_rows(rows))
        message = f"{', '.join(place)}: {problem}" if place else problem
        super().__init__(f"{message.rstrip('.')}. {fix}" if fix else message)

    def with_fix(self, fix: str) -> "InputError":
        return InputError(self.problem, file=self.file, column=self.column, rows=self.places, fix=fix)


class InputErrors(InputError):
    """Several faults at once. Its own place and problem are those of the first."""

    def __init__(self, errors: Sequence[InputError]) -> None:
        first, self.errors = errors[0], tuple(errors)
        super().__init__(first.problem, file=first.file, column=first.column, rows=first.places, fix=first.fix)
        self.args = ("\n".join([f"{len(errors)} problems:", *(f"- {error}" for error in errors)]),)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return InputErrors, (self.errors,)


class Problems(list[InputError]):
    """Gathers faults, so that they can all be told at once."""

    def add(self, error: InputError) -> None:
        told = set(map(str, self))
        self.extend(one for one in getattr(error, "errors", [error]) if str(one) not in told)

    @contextmanager
    def caught(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.add(error)

    def raise_any(self) -> None:
        if self:
            raise self[0] if len(self) == 1 else InputErrors(self)


class UnsupportedError(InputError):
    """A model or a step declines this kind of data, such as grouped cells, and says why."""


def describe_rows(rows: Sequence[int]) -> str:
    """'row 3', 'rows 3, 8 of sheet 1, 2 of sheet 2' or 'rows 3, 8, 9, 12, 15 and 40 more'."""
    by_sheet = itertools.groupby(rows[:_ROWS_SHOWN], lambda row: row // SHEET_STEP)
    shown = ", ".join(
        ", ".join(str(row % SHEET_STEP) for row in own) + (f" of sheet {sheet}" if sheet else "")
        for sheet, own in by_sheet
    )
    more = f" and {len(rows) - _ROWS_SHOWN:,} more" if len(rows) > _ROWS_SHOWN else ""
    return f"row{'s' if len(rows) > 1 else ''} {shown}{more}"


def suggest(word: str, known: Iterable[str]) -> str:
    """ "Did you mean 'x'?" for the nearest known word, or else a list of the known ones."""
    by_folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    names = list(by_folded.values())
    return f"Choose from: {', '.join(names[:40])}{', …' if len(names) > 40 else ''}."
