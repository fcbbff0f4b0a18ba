"""Where Optuna keeps trials: a journal in the home, or the database at `QXFLOW_OPTUNA_URL`."""

import os
from pathlib import Path

from optuna.storages import BaseStorage, JournalStorage, RDBStorage
from optuna.storages.journal import JournalFileBackend

from qxflow.environment import state_folder
from qxflow.locks import exclusive


def optuna_url() -> str | None:
    return os.environ.get("QXFLOW_OPTUNA_URL") or None


class _HeldByCaller:
    """In place of Optuna's lock file, which outlives a killed process. One search runs at a time anyway."""

    def acquire(self) -> bool:
        return True

    def release(self) -> None:
        return None


def open_storage(search: str) -> BaseStorage:
    """The storage for the search of this name. The caller must be the only one running that search."""
    if url := optuna_url():
        with exclusive("the set-up of Optuna", url):
            return RDBStorage(url)
    journal = state_folder("tuning") / f"{search}.jsonl"
    _drop_torn_line(journal)
    return JournalStorage(JournalFileBackend(str(journal), lock_obj=_HeldByCaller()))  # type: ignore[arg-type]


def _drop_torn_line(journal: Path) -> None:
    # A kill or a full disk can cut the last record short, and the next would be joined to it.
    if journal.exists():
        os.truncate(journal, journal.read_bytes().rfind(b"\n") + 1)
