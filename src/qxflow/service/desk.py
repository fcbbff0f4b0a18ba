"""Answering requests to score. Each is in the log before its reply is sent."""

import json
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from fastapi import HTTPException
from fastapi.responses import Response

from qxflow.bundle import ACCELERATED, Bundle
from qxflow.errors import InputError
from qxflow.records import DecisionLog, Entry, Kind
from qxflow.service.amending import Reply, after_evidence, not_accelerated
from qxflow.service.bodies import Applications, read_added, read_each, read_one
from qxflow.service.intake import RefusedError, problem
from qxflow.service.scoring import LiveModel, application_inputs, replies

Read = Callable[[Bundle, bytes], Applications]
_LOGGED_OF_A_REFUSAL = 20_000


def json_response(content: Any, status: int = 200) -> Response:
    # ASCII, so that whatever text a client sent can be sent back.
    return Response(json.dumps(content, separators=(",", ":")), status, media_type="application/json")


@dataclass(frozen=True)
class _Scored:
    bundle: Bundle
    inputs: dict[str, Any]
    reply: Reply


def _score(applications: Applications) -> list[_Scored]:
    bundle, applicants, warnings = applications
    found = zip(application_inputs(bundle, applicants), replies(bundle, applicants), warnings, strict=True)
    return [_Scored(bundle, inputs, reply | {"warnings": reply["warnings"] + own}) for inputs, reply, own in found]


@dataclass(frozen=True)
class _Request:
    body: bytes
    kind: Kind
    answer: Future[Response] = field(default_factory=Future)


class Desk:
    """Its methods block, and may be called from any threads. Each reads the live model once."""

    def __init__(self, live: LiveModel, log: DecisionLog) -> None:
        self._live, self._log = live, log
        self._turn, self._waiting = threading.Lock(), list[_Request]()

    def one(self, body: bytes, kind: Kind) -> Response:
        """Applicants who wait at the same time are scored and logged together, which costs little more than one."""
        self._waiting.append(request := _Request(body, kind))
        with self._turn:
            if not request.answer.done():
                self._answer_all([self._waiting.pop(0) for _ in range(len(self._waiting))])
        return request.answer.result()

    def _answer_all(self, requests: Sequence[_Request]) -> None:
        bundle = self._live.bundle
        if len(requests) > 1 and not bundle.caution:  # a built-in model depends on each request's own keys
            with suppress(Exception):  # each is then tried alone, so that a fault is only its own request's
                scored = _score(read_each(bundle, [one.body for one in requests]))
                for request, reply in zip(requests, self._logged(scored, [one.kind for one in requests]), strict=True):
                    request.answer.set_result(json_response(reply))
        for request in (one for one in requests if not one.answer.done()):
            try:
                request.answer.set_result(self._answer(read_one, request.body, request.kind, listed=False))
            except Exception as error:
                request.answer.set_exception(error)

    def several(self, read: Read, body: bytes) -> Response:
        return self._answer(read, body, "score", listed=True)

    def with_evidence(self, case: int, body: bytes) -> Response:
        with self._log.writing():  # so that two pieces that come at once are both kept
            if (stored := self._log.case(case)) is None:
                raise HTTPException(404, f"There is no case {case}.")
            if stored["status"] in ("offered", "closed"):
                raise HTTPException(409, f"Case {case} has had its offer or its decision. Send a new application.")
            if isinstance(scored := self._tried(partial(read_added, stored["inputs"]), body), Response):
                return scored
            bundle, inputs = scored[0].bundle, scored[0].inputs
            reply = after_evidence(bundle, scored[0].reply | {"follows": case}, inputs, stored)
            self._log.add([Entry("evidence", reply["model_version"], inputs, reply)])
            return json_response({"case": case, **reply})

    def _answer(self, read: Read, body: bytes, kind: Kind, listed: bool) -> Response:
        if isinstance(scored := self._tried(read, body), Response):
            return scored
        numbered = self._logged(scored, [kind] * len(scored))
        return json_response(numbered if listed else numbered[0])

    def _tried(self, read: Read, body: bytes) -> list[_Scored] | Response:
        """The applicants' scores, or else the refusal, which has been logged."""
        bundle = self._live.bundle
        try:
            return _score(read(bundle, body))
        except (RefusedError, InputError) as error:
            refusal = {"detail": error.problems if isinstance(error, RefusedError) else [problem(str(error))]}
            text = body[:_LOGGED_OF_A_REFUSAL].decode(errors="replace")
            self._log.add([Entry("rejected", bundle.version or "unregistered", text, refusal)])
            return json_response(refusal, 422)

    def _logged(self, scored: Sequence[_Scored], kinds: Sequence[Kind]) -> list[Reply]:
        """The replies with their case numbers. Each case is on record for the next, even of the same request."""
        numbered = []
        with self._log.writing():
            for one, kind in zip(scored, kinds, strict=True):
                reply, at_once = one.reply, kind == "score" and one.reply.get("path") == ACCELERATED
                if at_once and (before := self._log.sent_for_evidence(reply["id"])):
                    reply = not_accelerated(one.bundle, reply, f"its id is that of case {before}")
                (case,) = self._log.add([Entry(kind, reply["model_version"], one.inputs, reply)])
                numbered.append({"case": case, **reply})
        return numbered
