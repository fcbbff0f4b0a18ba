"""Reading the applications in each kind of request's body."""

import json
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qxflow.bundle import OPEN_LIMITS, Applicants, Bundle
from qxflow.errors import InputError
from qxflow.files import RawTable, fold_name, key_of
from qxflow.service.access import MAX_BATCH
from qxflow.service.intake import RefusedError, as_text, problem, read_applications
from qxflow.service.scoring import application_inputs
from qxflow.study import KEY_FOLLOWS

Applications = tuple[Bundle, Applicants, list[list[str]]]
"""The bundle that scores them, the applicants, and each one's warnings."""


def _parsed(body: bytes) -> Any:
    try:
        return json.loads(body)
    except (ValueError, RecursionError):
        raise RefusedError([problem("is not valid JSON")]) from None


def _read(bundle: Bundle, records: list[Any], listed: bool) -> Applications:
    if not bundle.caution or not all(isinstance(record, dict) for record in records):
        return bundle, *read_applications(bundle, records, listed)
    # A built-in model is the one of the keys that the request has.
    bundle = bundle.for_lives(as_text(records))
    if lacking := [role for role in ("sex", "smoker") if role not in bundle.study.data.mapped]:
        raise RefusedError([problem("is required", role) for role in lacking])
    applicants, warnings = read_applications(bundle, records, listed)
    return bundle, applicants, [[*bundle.notes, *own] for own in warnings]


def read_one(bundle: Bundle, body: bytes) -> Applications:
    return _read(bundle, [_parsed(body)], listed=False)


def read_each(bundle: Bundle, bodies: Sequence[bytes]) -> Applications:
    """Bodies of one applicant each."""
    return _read(bundle, list(map(_parsed, bodies)), listed=True)


def read_added(stored: dict[str, Any], bundle: Bundle, body: bytes) -> Applications:
    """A null leaves what the case had, since evidence cannot be taken back; and its id stays."""
    if not isinstance(added := _parsed(body), dict):
        raise RefusedError([problem("must be a JSON object of the applicant's columns")])
    names, id_key = {fold_name(name): name for name in stored}, bundle.study.data.id or "id"
    added = {names.get(fold_name(key), key): value for key, value in added.items() if key_of(value) is not None}
    return _read(bundle, [stored | added | {id_key: stored.get(id_key)}], listed=False)


def read_batch(bundle: Bundle, body: bytes) -> Applications:
    records = _parsed(body)
    if not isinstance(records, list) or not 1 <= len(records) <= MAX_BATCH:
        raise RefusedError([problem(f"must be a list of 1 to {MAX_BATCH:,} applicants")])
    return _read(bundle, records, listed=True)


def read_file(bundle: Bundle, body: bytes) -> Applications:
    records: list[dict[str, Any]] = []
    notes: dict[str, None] = {}
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        (path := Path(folder, "upload")).write_bytes(body)
        try:
            for table, applicants in (own := bundle.for_lives(path)).read_file(path):
                if len(records) + len(applicants) > MAX_BATCH:
                    raise RefusedError(
                        [problem(f"The file has more than {MAX_BATCH:,} applicants; use `qxflow score`.")]
                    )
                _refuse_open_limits(table, applicants)
                records += application_inputs(own, applicants)
                notes |= dict.fromkeys(map(_for_an_upload, table.notes))
        except InputError as error:
            raise RefusedError([problem(_for_an_upload(str(error).replace(str(path), "The file")))]) from None
    notes |= dict.fromkeys(own.notes if own.caution else ())
    return *_read(bundle, records, listed=True)[:2], [list(notes) for _ in records]


def _refuse_open_limits(table: RawTable, applicants: Applicants) -> None:
    """The log keeps numbers, from which the case could not be told to have been a limit."""
    if OPEN_LIMITS in applicants.columns.columns:
        whys = applicants.columns[OPEN_LIMITS].list.first()
        if rows := table.rows[whys.is_not_null().to_numpy()].tolist():
            fix = "Give the number, or use `qxflow score`, which refers such a case."
            raise InputError(whys.drop_nulls()[0], file=table.source, rows=rows, fix=fix)


def _for_an_upload(text: str) -> str:
    """An upload has no name for a key to follow."""
    return text.replace(KEY_FOLLOWS, "Only `qxflow score` takes keys, as in")
