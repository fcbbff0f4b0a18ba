"""What one command or flow has read, so that it replaces none of it, fetches each URL once and says each thing once."""

import logging
import re
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ContextDecorator, ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from qxflow.errors import InputError

log = logging.getLogger(__name__)

PARQUET_ENDINGS = (".parquet", ".pq", ".parq")


@dataclass
class _Ledger:
    """One for the process, since a flow's tasks can run in threads of their own."""

    depth: int = 0
    inputs: set[Path] = field(default_factory=set)
    copies: dict[str, Path] = field(default_factory=dict)
    said: set[str] = field(default_factory=set)
    folders: ExitStack = field(default_factory=ExitStack)


_ledger, _lock = _Ledger(), threading.RLock()


class one_job(ContextDecorator):
    """Keep the ledger until the outermost such block ends. As a decorator it can be pickled, as Dask needs."""

    def __enter__(self) -> None:
        with _lock:
            _ledger.depth += 1

    def __exit__(self, *_: object) -> None:
        global _ledger
        with _lock:
            _ledger.depth -= 1
            if not _ledger.depth:
                ended, _ledger = _ledger, _Ledger()
                ended.folders.close()


def record_input(path: str | Path) -> None:
    with _lock:
        if _ledger.depth:
            _ledger.inputs.add(Path(path).resolve())


def inputs_so_far() -> frozenset[Path]:
    with _lock:
        return frozenset(_ledger.inputs)


def protect_inputs(out: str | Path, others: Iterable[Path] = ()) -> None:
    """Refuse to write where this job has read, or to one of the `others`. Links and letter case are seen through."""
    if re.match(r"\w\w+:[/\\]", str(out)):
        raise InputError("is a URL, and results are written on this machine", file=out, fix="Give a path.")
    target = Path(out).expanduser().resolve()
    with _lock:
        inputs = [*_ledger.inputs, *(path.expanduser().resolve() for path in others)]
    for path in inputs:
        if target == path or (target.exists() and path.exists() and target.samefile(path)):
            fix = "Choose another name or folder for the output."
            raise InputError("is also an input, which would be lost", file=out, fix=fix)
        if path in target.parents and target.suffix.lower() in PARQUET_ENDINGS:
            raise InputError(f"would become a part of the input {path}", file=out, fix="Write it outside that folder.")


@contextmanager
def fetched(url: str, fetch: Callable[[Path], None]) -> Iterator[Path]:
    """The job's copy of `url`, which `fetch` writes to the path that it is given if there is none yet."""
    with one_job():
        with _lock:
            if url not in _ledger.copies:
                copy = Path(_ledger.folders.enter_context(tempfile.TemporaryDirectory()), "data")
                fetch(copy)
                _ledger.copies[url] = copy
        yield _ledger.copies[url]


def warn_once(texts: Iterable[str]) -> None:
    for text in texts:
        if text not in _ledger.said:
            log.warning("%s", text)
        if _ledger.depth:
            _ledger.said.add(text)
