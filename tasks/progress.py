"""A progress bar on standard error, where that is a terminal. The log's lines serve everywhere else."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn


@contextmanager
def progress_bar(label: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes the number of further units done. The `total` may be unknown."""
    console = Console(stderr=True)
    text = TextColumn("{task.description:<28}", markup=False)
    columns = SpinnerColumn(), text, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, disable=not console.is_terminal, refresh_per_second=4) as bars:
        bar = bars.add_task(label, total=total)
        yield lambda done: bars.advance(bar, done)
