"""The routes of the queue of referred cases, and of the log's export."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import Response, StreamingResponse
from pydantic import BaseModel, ConfigDict, Field

from qxflow.bundle import EVIDENCE
from qxflow.files import defused
from qxflow.records import DecisionLog
from qxflow.service.desk import json_response
from qxflow.service.intake import LONGEST_TEXT, problem
from qxflow.service.score_routes import LARGEST_CASE, Case
from qxflow.service.scoring import LiveModel
from qxflow.study import DECLINE


class Decision(BaseModel):
    """`confirm` offers the proposed class, `override` offers `risk_class` instead, and `ask` waits for more
    evidence.
    """

    model_config = ConfigDict(extra="forbid", str_strip_whitespace=True)

    action: Literal["confirm", "override", "ask"]
    name: str = Field(min_length=1, max_length=200)
    note: str = Field(min_length=1, max_length=LONGEST_TEXT)
    risk_class: str | None = Field(default=None, max_length=200)
    reopen: bool = Field(default=False, description="Decide again on a case that is closed.")


def case_routes(live: LiveModel, log: DecisionLog) -> APIRouter:
    router = APIRouter(prefix="/v1", tags=["Cases"])

    def found(case: int) -> dict[str, Any]:
        if (stored := log.case(case)) is None:
            raise HTTPException(404, f"There is no case {case}.")
        return stored

    @router.get("/cases")
    def queue(
        status: Literal["open", "waiting", "closed", "pending"] = "open",
        after: Annotated[int, Query(ge=0, le=LARGEST_CASE, description="Start after this case.")] = 0,
        limit: Annotated[int, Query(ge=1, le=500)] = 100,
    ) -> Response:
        """Referred cases, or those that are `pending` until their evidence comes, oldest first."""
        return json_response(log.queue(status, after, limit))

    @router.get("/cases/{case}", responses={404: {}})
    def one_case(case: Case) -> Response:
        """A scored application with its inputs, reply and decisions."""
        return json_response(found(case))

    @router.post("/cases/{case}/decisions", responses={404: {}, 409: {}})
    def decide(case: Case, decision: Decision) -> Response:
        """Record an underwriter's decision."""
        proposed = (reply := found(case)["reply"])["proposed_class"]
        if decision.action == "confirm" and reply.get("path") == EVIDENCE:
            raise HTTPException(409, f"Case {case} waits for its evidence, and has no offer to confirm.")
        classes = list(
            dict.fromkeys([*(name for scale in live.bundle.scale.classes.scales for name in scale), DECLINE])
        )
        if decision.action == "override" and decision.risk_class not in classes:
            raise HTTPException(422, [problem(f"risk_class must be one of {', '.join(classes)}", "risk_class")])
        if decision.action != "override" and decision.risk_class is not None:
            raise HTTPException(422, [problem("risk_class goes only with an override", "risk_class")])
        offer = {"confirm": proposed, "override": decision.risk_class}.get(decision.action)
        if not log.decide(case, decision.action, offer, decision.name, decision.note, decision.reopen):
            raise HTTPException(409, f"Case {case} has already been decided. Read that decision before you reopen it.")
        return json_response(found(case))

    @router.get("/log.csv", response_class=StreamingResponse)
    def export() -> StreamingResponse:
        """The whole log."""
        parts = (defused(batch).write_csv(include_header=not place) for place, batch in enumerate(log.export()))
        return StreamingResponse(parts, media_type="text/csv")

    return router
