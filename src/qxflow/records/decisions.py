"""The decision log: every request and decision, in an SQLite file that can only be added to."""

import json
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

import polars as pl

from qxflow.environment import home
from qxflow.errors import InputError
from qxflow.study import PENDING

FORMAT_VERSION = 1
Kind = Literal["score", "what_if", "rejected", "evidence"]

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
_NOT_AT_ONCE = "kind = 'score' AND json_extract(reply, '$.path') != 'accelerated'"
_FOLLOWING = f"""CREATE INDEX IF NOT EXISTS evidence_of ON requests (json_extract(reply, '$.follows'))
    WHERE kind = 'evidence';
CREATE INDEX IF NOT EXISTS with_evidence ON requests (json_extract(reply, '$.id')) WHERE {_NOT_AT_ONCE};"""
_EVIDENCE = "FROM requests e WHERE e.kind = 'evidence' AND json_extract(e.reply, '$.follows') = +requests.id"
_LATEST = f"{_EVIDENCE} ORDER BY e.id DESC LIMIT 1"
# A decision stands until evidence comes after it. `referred` is also set for a case that waits for evidence.
_STATUS = f"""coalesce(
    (SELECT CASE action WHEN 'ask' THEN 'waiting' ELSE 'closed' END FROM decisions d
        WHERE request = requests.id AND d.at >= coalesce((SELECT e.at {_LATEST}), '') ORDER BY id DESC LIMIT 1),
    (SELECT CASE WHEN json_extract(e.reply, '$.path') = 'evidence' THEN '{PENDING}'
        WHEN e.referred THEN 'open' ELSE 'offered' END {_LATEST}),
    CASE WHEN NOT referred THEN 'offered' WHEN json_extract(reply, '$.path') = 'evidence' THEN '{PENDING}'
        ELSE 'open' END)"""
_EXPORT = """
SELECT coalesce(json_extract(reply, '$.follows'), id) AS case_id, at, kind, model_version, json_extract(reply, '$.id'),
    json_extract(reply, '$.life_score'), json_extract(reply, '$.risk_class'), NULL, NULL, inputs, reply,
    iif(kind = 'evidence', at, '') AS turn
FROM requests WHERE id BETWEEN ?1 AND ?2
UNION ALL
SELECT request, d.at, action, model_version, json_extract(reply, '$.id'), NULL, risk_class, name, note,
    inputs, NULL, d.at || printf('%020d', d.id)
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
    """A write returns only once it is on disk. Threads may share one, and processes its file."""

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(mode=0o600)
        self._lock = threading.RLock()
        self._database = sqlite3.connect(path, timeout=30, check_same_thread=False)
        version = self._database.execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT_VERSION:
            raise InputError("was written by a later qxflow", file=path, fix="Upgrade qxflow.")
        self._database.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;" + ("" if version else _TABLES) + _FOLLOWING
        )

    def close(self) -> None:
        self._database.close()

    def _rows(self, query: str, *values: object) -> list[Any]:
        with self._lock:
            return self._database.execute(query, values).fetchall()

    @contextmanager
    def writing(self) -> Iterator[None]:
        """No other thread or process writes during this block, and what is added in it is kept all or none."""
        with self._lock:
            if self._database.in_transaction:
                yield
                return
            with self._database:
                self._database.execute("BEGIN IMMEDIATE")
                yield

    def add(self, entries: Sequence[Entry]) -> list[int]:
        """Record all the entries or none, and give their case numbers."""
        rows = [
            (
                one.kind,
                one.model_version,
                one.kind in ("score", "evidence") and (one.reply["referred"] or one.reply.get("path") == "evidence"),
                json.dumps(one.inputs),
                json.dumps(one.reply),
            )
            for one in entries
        ]
        insert = "INSERT INTO requests VALUES (NULL, ?, ?, ?, ?, ?, ?)"
        with self.writing():
            return [self._database.execute(insert, (_now(), *row)).lastrowid or 0 for row in rows]

    def decide(self, case: int, action: str, risk_class: str | None, name: str, note: str, reopen: bool) -> bool:
        """Record a decision, unless the case is closed and not to be reopened."""
        insert = (
            "INSERT INTO decisions SELECT NULL, ?, id, ?, ?, ?, ? FROM requests "
            f"WHERE id = ? AND (? OR {_STATUS} != 'closed')"
        )
        with self.writing():
            return self._database.execute(insert, (_now(), action, risk_class, name, note, case, reopen)).rowcount == 1

    def case(self, number: int) -> dict[str, Any] | None:
        """With its latest inputs and reply. If evidence has been added, `first_reply` is the one from before that."""
        found = self._rows(f"SELECT at, {_STATUS}, inputs, reply FROM requests WHERE id = ? AND kind = 'score'", number)
        if not found:
            return None
        (at, status, inputs, reply), keys = found[0], ("at", "action", "risk_class", "name", "note")
        decisions = self._rows(f"SELECT {', '.join(keys)} FROM decisions WHERE request = ? ORDER BY id", number)
        about = {"case": number, "at": at, "status": status, "inputs": json.loads(inputs), "reply": json.loads(reply)}
        query = f"SELECT (SELECT json_array(json(e.inputs), json(e.reply)) {_LATEST}) FROM requests WHERE id = ?"
        if later := self._rows(query, number)[0][0]:
            about |= dict(zip(("inputs", "reply"), json.loads(later), strict=True), first_reply=about["reply"])
        return about | {"decisions": [dict(zip(keys, decision, strict=True)) for decision in decisions]}

    def queue(self, status: str, after: int, most: int) -> list[dict[str, Any]]:
        """Referred or pending cases of one status, oldest first."""
        query = (
            f"SELECT id FROM requests WHERE referred AND kind = 'score' AND id > ? AND {_STATUS} = ? ORDER BY id "
            "LIMIT ?"
        )
        return [found for (number,) in self._rows(query, after, status, most) if (found := self.case(number))]

    def sent_for_evidence(self, applicant: str | None) -> int | None:
        """The latest case of this id that a programme did not accelerate."""
        query = f"SELECT max(id) FROM requests WHERE {_NOT_AT_ONCE} AND json_extract(reply, '$.id') = ?"
        return self._rows(query, applicant)[0][0]

    def held_out(self) -> list[dict[str, Any]]:
        """The cases that a programme would have accelerated, each id once.

        The evidence of one may have come as a new application with the same id, which then stands for it.
        """
        whole = "kind = 'score' AND json_extract(reply, '$.path') = 'full'"
        again = dict(self._rows(f"SELECT json_extract(reply, '$.id'), max(id) FROM requests WHERE {whole} GROUP BY 1"))
        query = "SELECT id FROM requests WHERE referred AND kind = 'score' AND json_extract(reply, '$.held_out')"
        found: dict[object, dict[str, Any]] = {}
        for case in filter(None, (self.case(number) for (number,) in self._rows(query))):
            first, name = case.get("first_reply", case["reply"]), case["reply"]["id"]
            later = name is not None and case["status"] == PENDING and again.get(name, 0) > case["case"]
            if found.get(key := name or case["case"], {"status": PENDING})["status"] == PENDING:
                found[key] = ((later and self.case(again[name])) or case) | {"first_reply": first}
        return list(found.values())

    def applications(
        self, after: int = 0, most: int = -1, first_stage: bool = True
    ) -> list[tuple[int, dict[str, Any]]]:
        """The case number and inputs of the latest real applications, oldest first.

        Without `first_stage`, a programme's cases count only once they have all their evidence.
        """
        whole = "kind IN ('score', 'evidence') AND coalesce(json_extract(reply, '$.path'), 'full') = 'full'"
        kinds = "kind = 'score'" if first_stage else whole
        query = f"SELECT id, inputs FROM requests WHERE {kinds} AND id > ? ORDER BY id DESC LIMIT ?"
        return [(number, json.loads(inputs)) for number, inputs in reversed(self._rows(query, after, most))]

    def export(self, batch: int = 5000) -> Iterator[pl.DataFrame]:
        """The whole log in batches: each request, followed by the decisions on it."""
        last = self._rows("SELECT coalesce(max(id), 1) FROM requests")[0][0]
        for first in range(1, last + 1, batch):
            yield pl.DataFrame(
                [row[:-1] for row in self._rows(_EXPORT, first, first + batch - 1)], schema=_EXPORTED, orient="row"
            )


def audited_cases(name: str) -> list[dict[str, Any]]:
    if not log_path(name).exists():
        return []
    with closing(DecisionLog(log_path(name))) as log:
        return log.held_out()


def logged_applications(
    name: str, after: int = 0, most: int = -1, first_stage: bool = True
) -> tuple[pl.DataFrame, int]:
    """Applications that the service has scored, as a frame, and the last one's case number."""
    if not log_path(name).exists():
        return pl.DataFrame(), after
    with closing(DecisionLog(log_path(name))) as log:
        found = log.applications(after, most, first_stage)
    applications = pl.DataFrame([inputs for _, inputs in found], infer_schema_length=None, strict=False)
    return applications, found[-1][0] if found else after
