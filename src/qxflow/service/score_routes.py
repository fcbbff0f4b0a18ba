"""The routes that score. Each request is in the log before its reply is sent."""

import json
import tempfile
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import fastapi
from fastapi import APIRouter, HTTPException, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import Response
from pydantic import BaseModel

from qxflow.bundle import ACCELERATED, OPEN_LIMITS, Applicants, Bundle
from qxflow.errors import InputError
from qxflow.files import RawTable, fold_name, key_of
from qxflow.records import DecisionLog, Entry, Kind
from qxflow.service.access import MAX_BATCH
from qxflow.service.amending import after_evidence, not_accelerated
from qxflow.service.intake import RefusedError, as_text, problem, read_applications
from qxflow.service.scoring import LiveModel, application_inputs, replies
from qxflow.study import KEY_FOLLOWS, Rule
from qxflow.underwriting import Reason

Applications = tuple[Bundle, Applicants, list[list[str]]]
"""The bundle that scores them, the applicants, and each one's warnings."""
Read = Callable[[Bundle, bytes], Applications]
LARGEST_CASE = 2**62
Case = Annotated[int, fastapi.Path(ge=1, le=LARGEST_CASE)]
_APPLICANT = {"$ref": "#/components/schemas/Applicant"}
_LOGGED_OF_A_REFUSAL = 20_000


class Reply(BaseModel):
    """`risk_class` is `refer` where an underwriter must decide, and `needs` names the missing fields to ask for.

    `q` has policy years 1 to 10. An accelerated programme adds the `path`, and while `risk_class` is `pending`, the
    evidence to `order`. `amended` names the fields of a case whose values were replaced by later ones.
    """

    case: int
    id: str | None
    life_score: int
    risk_class: str
    model_class: str
    proposed_class: str
    referred: bool
    rules: list[Rule]
    hazard_10y: float
    q: list[float]
    q_lower: list[float] | None
    q_upper: list[float] | None
    interval: dict[str, str | float] | None
    stressed_score: int | None
    reasons: list[Reason]
    warnings: list[str]
    needs: list[str]
    model: str
    model_version: str
    path: str | None = None
    order: list[str] = []
    amended: list[str] | None = None
    held_out: bool = False
    shadow: bool = False
    smoker_scale: bool = False
    follows: int | None = None


def json_response(content: Any, status: int = 200) -> Response:
    # ASCII, so that whatever text a client sent can be sent back.
    return Response(json.dumps(content, separators=(",", ":")), status, media_type="application/json")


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


def _read_one(bundle: Bundle, body: bytes) -> Applications:
    return _read(bundle, [_parsed(body)], listed=False)


def _read_added(stored: dict[str, Any], bundle: Bundle, body: bytes) -> Applications:
    """A null leaves what the case had, since evidence cannot be taken back; and its id stays."""
    if not isinstance(added := _parsed(body), dict):
        raise RefusedError([problem("must be a JSON object of the applicant's columns")])
    names, id_key = {fold_name(name): name for name in stored}, bundle.study.data.id or "id"
    added = {names.get(fold_name(key), key): value for key, value in added.items() if key_of(value) is not None}
    return _read(bundle, [stored | added | {id_key: stored.get(id_key)}], listed=False)


def _read_batch(bundle: Bundle, body: bytes) -> Applications:
    records = _parsed(body)
    if not isinstance(records, list) or not 1 <= len(records) <= MAX_BATCH:
        raise RefusedError([problem(f"must be a list of 1 to {MAX_BATCH:,} applicants")])
    return _read(bundle, records, listed=True)


def _read_file(bundle: Bundle, body: bytes) -> Applications:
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


def _body(kind: str, schema: dict[str, Any]) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": {kind: {"schema": schema}}}}


def score_routes(live: LiveModel, log: DecisionLog) -> APIRouter:
    router, adding = APIRouter(prefix="/v1", tags=["Scoring"]), threading.Lock()

    def answer(read: Read, body: bytes, kind: Kind, earlier: dict[str, Any] | None = None) -> Response:
        follows = earlier and earlier["case"]
        bundle = live.bundle  # read once, so that a promotion cannot change it in mid-request
        version = bundle.version or "unregistered"
        try:
            bundle, applicants, warnings = read(bundle, body)
            found = replies(bundle, applicants)
        except (RefusedError, InputError) as error:
            refusal = {"detail": error.problems if isinstance(error, RefusedError) else [problem(str(error))]}
            log.add([Entry("rejected", version, body[:_LOGGED_OF_A_REFUSAL].decode(errors="replace"), refusal)])
            return json_response(refusal, 422)
        for reply, own in zip(found, warnings, strict=True):
            reply["warnings"] += own
            reply |= {"follows": follows} if follows else {}
        inputs = application_inputs(bundle, applicants)
        if earlier:
            found = [after_evidence(bundle, found[0], inputs[0], earlier)]
        for place, reply in enumerate(found if kind == "score" else ()):
            if reply.get("path") == ACCELERATED and (before := log.sent_for_evidence(reply["id"])):
                found[place] = not_accelerated(bundle, reply, f"its id is that of case {before}")
        cases = log.add([Entry(kind, version, *pair) for pair in zip(inputs, found, strict=True)])
        numbered = [{"case": follows or case, **reply} for case, reply in zip(cases, found, strict=True)]
        return json_response(numbered[0] if read is _read_one or follows else numbered)

    @router.post("/score", response_model=Reply, openapi_extra=_body("application/json", _APPLICANT))
    async def score(
        request: Request,
        what_if: Annotated[bool, Query(description="Keep it out of the queue and monitoring.")] = False,
    ) -> Response:
        """Score one applicant."""
        return await run_in_threadpool(answer, _read_one, await request.body(), "what_if" if what_if else "score")

    def with_evidence(case: int, body: bytes) -> Response:
        with adding:  # so that two pieces that come at once are both kept
            if (stored := log.case(case)) is None:
                raise HTTPException(404, f"There is no case {case}.")
            if stored["status"] in ("offered", "closed"):
                raise HTTPException(409, f"Case {case} has had its offer or its decision. Send a new application.")
            return answer(partial(_read_added, stored["inputs"]), body, "evidence", stored)

    @router.post(
        "/cases/{case}/evidence",
        response_model=Reply,
        responses={404: {}, 409: {}},
        openapi_extra=_body("application/json", {"type": "object"}),
    )
    async def add_evidence(case: Case, request: Request) -> Response:
        """Add fields to a case that is pending or referred, and score it again under the same number."""
        return await run_in_threadpool(with_evidence, case, await request.body())

    listed = {"type": "array", "items": _APPLICANT, "minItems": 1, "maxItems": MAX_BATCH}

    @router.post("/score/batch", response_model=list[Reply], openapi_extra=_body("application/json", listed))
    async def score_batch(request: Request) -> Response:
        """Score a list of applicants, all or none."""
        return await run_in_threadpool(answer, _read_batch, await request.body(), "score")

    @router.post(
        "/score/file",
        response_model=list[Reply],
        openapi_extra=_body("application/octet-stream", {"type": "string", "format": "binary"}),
    )
    async def score_file(request: Request) -> Response:
        """Score the applicants in a CSV, Excel, Parquet or SAS file, sent as the body."""
        return await run_in_threadpool(answer, _read_file, await request.body(), "score")

    return router
