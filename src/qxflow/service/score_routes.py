"""The routes that score. Each request is in the log before its reply is sent."""

from typing import Annotated, Any

import fastapi
from fastapi import APIRouter, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import Response
from pydantic import BaseModel

from qxflow.records import DecisionLog
from qxflow.service.access import MAX_BATCH
from qxflow.service.bodies import read_batch, read_file
from qxflow.service.desk import Desk
from qxflow.service.scoring import LiveModel
from qxflow.study import Rule
from qxflow.underwriting import Reason

LARGEST_CASE = 2**62
Case = Annotated[int, fastapi.Path(ge=1, le=LARGEST_CASE)]
_APPLICANT = {"$ref": "#/components/schemas/Applicant"}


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


def _body(kind: str, schema: dict[str, Any]) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": {kind: {"schema": schema}}}}


def score_routes(live: LiveModel, log: DecisionLog) -> APIRouter:
    router, desk = APIRouter(prefix="/v1", tags=["Scoring"]), Desk(live, log)

    @router.post("/score", response_model=Reply, openapi_extra=_body("application/json", _APPLICANT))
    async def score(
        request: Request,
        what_if: Annotated[bool, Query(description="Keep it out of the queue and monitoring.")] = False,
    ) -> Response:
        """Score one applicant."""
        return await run_in_threadpool(desk.one, await request.body(), "what_if" if what_if else "score")

    @router.post(
        "/cases/{case}/evidence",
        response_model=Reply,
        responses={404: {}, 409: {}},
        openapi_extra=_body("application/json", {"type": "object"}),
    )
    async def add_evidence(case: Case, request: Request) -> Response:
        """Add fields to a case that is pending or referred, and score it again under the same number."""
        return await run_in_threadpool(desk.with_evidence, case, await request.body())

    listed = {"type": "array", "items": _APPLICANT, "minItems": 1, "maxItems": MAX_BATCH}

    @router.post("/score/batch", response_model=list[Reply], openapi_extra=_body("application/json", listed))
    async def score_batch(request: Request) -> Response:
        """Score a list of applicants, all or none."""
        return await run_in_threadpool(desk.several, read_batch, await request.body())

    @router.post(
        "/score/file",
        response_model=list[Reply],
        openapi_extra=_body("application/octet-stream", {"type": "string", "format": "binary"}),
    )
    async def score_file(request: Request) -> Response:
        """Score the applicants in a CSV, Excel, Parquet or SAS file, sent as the body."""
        return await run_in_threadpool(desk.several, read_file, await request.body())

    return router
