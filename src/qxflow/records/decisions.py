"""The decision log: every request and decision, in an SQLite file that can only be added to."""

import json
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

import polars as pl

from qxflow.environment import home
from qxflow.errors import InputError

FORMAT_VERSION = 1
Kind = Literal["score", "what_if", "rejected"]

_APPEND_ONLY = (
    "CREATE TRIGGER IF NOT EXISTS no_{0}_{1} BEFORE {0} ON {1} BEGIN SELECT RAISE(ABORT, 'append-only'); END;"
)
_TABLES = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS requests (
    id INTEGER PRIMARY KEY, at TEXT NOT NULL, kind TEXT NOT NULL, model_version TEXT NOT NULL,
    referred INTEGER NOT NULL, inputs TEXT NOT NULL, reply TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS decisions (
    id INTEGER PRIMARY KEY, at TEXT NOT NULL, request INTEGER NOT NULL REFERENCES requests,
    action TEXT NOT NULL, risk_class TEXT, name TEXT NOT NULL, note TEXT NOT NULL);
CREATE INDEX IF NOT EXISTS referrals ON requests (id) WHERE referred;
CREATE INDEX IF NOT EXISTS decisions_of ON decisions (request);
{"".join(_APPEND_ONLY.format(verb, table) for verb in ("update", "delete") for table in ("requests", "decisions"))}
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
_STATUS = """coalesce((SELECT CASE action WHEN 'ask' THEN 'waiting' ELSE 'closed' END FROM decisions
    WHERE request = requests.id ORDER BY id DESC LIMIT 1), CASE WHEN referred THEN 'open' ELSE 'offered' END)"""
_EXPORT = """
SELECT id AS case_id, at, kind, model_version, json_extract(reply, '$.id'), json_extract(reply, '$.life_score'),
       json_extract(reply, '$.risk_class'), NULL, NULL, inputs, reply, 0 AS turn
FROM requests WHERE id BETWEEN ?1 AND ?2
UNION ALL
SELECT request, d.at, action, model_version, json_extract(reply, '$.id'), NULL, risk_class, name, note,
       inputs, NULL, d.id
FROM decisions d JOIN requests r ON r.id = request WHERE request BETWEEN ?1 AND ?2
ORDER BY case_id, turn"""
_EXPORTED = {
    "case": pl.Int64,
    **dict.fromkeys(("at", "kind", "model_version", "id"), pl.String),
    "life_score": pl.Int64,
    **dict.fromkeys(("risk_class", "name", "note", "inputs", "reply"), pl.String),
}


@dataclass(frozen=True)
class Entry:
    kind: Kind
    model_version: str
    inputs: Any
    reply: dict[str, Any]


def log_path(name: str) -> Path:
    return home() / "decisions" / f"{name.replace(':', '+')}.sqlite"  # Windows takes no colon, and no study a plus


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


class DecisionLog:
    """A write returns only once it is on disk. Threads may share one."""

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(mode=0o600)
        self._lock = threading.RLock()
        self._database = sqlite3.connect(path, timeout=30, check_same_thread=False)
        version = self._database.execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT_VERSION:
            raise InputError("was written by a later qxflow", file=path, fix="Upgrade qxflow.")
        self._database.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;" + ("" if version else _TABLES)
        )

    def close(self) -> None:
        self._database.close()

    def _rows(self, query: str, *values: object) -> list[Any]:
        with self._lock:
            return self._database.execute(query, values).fetchall()

    def add(self, entries: Sequence[Entry]) -> list[int]:
        """Record all the entries or none, and give their case numbers."""
        rows = [
            (
                _now(),
                one.kind,
                one.model_version,
                one.kind == "score" and one.reply["referred"],
                json.dumps(one.inputs),
                json.dumps(one.reply),
            )
            for one in entries
        ]
        with self._lock, self._database as database:
            return [
                database.execute("INSERT INTO requests VALUES (NULL, ?, ?, ?, ?, ?, ?)", row).lastrowid or 0
                for row in rows
            ]

    def decide(self, case: int, action: str, risk_class: str | None, name: str, note: str, reopen: bool) -> bool:
        """Record a decision, unless the case is closed and not to be reopened."""
        insert = (
            "INSERT INTO decisions SELECT NULL, ?, id, ?, ?, ?, ? FROM requests "
            f"WHERE id = ? AND (? OR {_STATUS} != 'closed')"
        )
        with self._lock, self._database as database:
            return database.execute(insert, (_now(), action, risk_class, name, note, case, reopen)).rowcount == 1

    def case(self, number: int) -> dict[str, Any] | None:
        found = self._rows(f"SELECT at, {_STATUS}, inputs, reply FROM requests WHERE id = ? AND kind = 'score'", number)
        if not found:
            return None
        (at, status, inputs, reply), keys = found[0], ("at", "action", "risk_class", "name", "note")
        decisions = self._rows(f"SELECT {', '.join(keys)} FROM decisions WHERE request = ? ORDER BY id", number)
        about = {"case": number, "at": at, "status": status, "inputs": json.loads(inputs), "reply": json.loads(reply)}
        return about | {"decisions": [dict(zip(keys, decision, strict=True)) for decision in decisions]}

    def queue(self, status: str, after: int, most: int) -> list[dict[str, Any]]:
        """Referred cases of one status, oldest first."""
        query = f"SELECT id FROM requests WHERE referred AND id > ? AND {_STATUS} = ? ORDER BY id LIMIT ?"
        return [found for (number,) in self._rows(query, after, status, most) if (found := self.case(number))]

    def applications(self, after: int = 0, most: int = -1) -> list[tuple[int, dict[str, Any]]]:
        """The case number and inputs of the latest real applications, oldest first."""
        query = "SELECT id, inputs FROM requests WHERE kind = 'score' AND id > ? ORDER BY id DESC LIMIT ?"
        return [(number, json.loads(inputs)) for number, inputs in reversed(self._rows(query, after, most))]

    def export(self, batch: int = 5000) -> Iterator[pl.DataFrame]:
        """The whole log in batches: each request, followed by the decisions on it."""
        last = self._rows("SELECT coalesce(max(id), 1) FROM requests")[0][0]
        for first in range(1, last + 1, batch):
            yield pl.DataFrame(
                [row[:-1] for row in self._rows(_EXPORT, first, first + batch - 1)], schema=_EXPORTED, orient="row"
            )


def logged_applications(name: str, after: int = 0, most: int = -1) -> tuple[pl.DataFrame, int]:
    """Applications that the service has scored, as a frame, and the last one's case number."""
    if not log_path(name).exists():
        return pl.DataFrame(), after
    log = DecisionLog(log_path(name))
    try:
        found = log.applications(after, most)
    finally:
        log.close()
    applications = pl.DataFrame([inputs for _, inputs in found], infer_schema_length=None, strict=False)
    return applications, found[-1][0] if found else after
