"""Locks between processes. The operating system or the database frees one whose holder is killed."""

import hashlib
import logging
from collections.abc import Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout

from qxflow.environment import state_folder

log = logging.getLogger(__name__)
_QUIET_SECONDS = 10


@contextmanager
def exclusive(what: str, database: str | None = None) -> Iterator[None]:
    """Be the only one to hold `what`: in this home or, if `database` is a PostgreSQL URL, on any machine."""
    digest = hashlib.sha256(what.encode()).digest()
    if database and database.startswith("postgresql"):
        import sqlalchemy

        engine = sqlalchemy.create_engine(database, poolclass=sqlalchemy.NullPool, isolation_level="AUTOCOMMIT")
        with engine.connect() as connection:
            key = int.from_bytes(digest[:8], signed=True)
            connection.execute(sqlalchemy.text("SELECT pg_advisory_lock(CAST(:key AS bigint))"), {"key": key})
            yield
        return
    lock = FileLock(state_folder("locks") / f"{digest.hex()[:24]}.lock")
    try:
        lock.acquire(timeout=_QUIET_SECONDS)
    except Timeout:
        log.info("Waiting for another run to finish with %s", what)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
