"""Putting the service together."""

import logging
import traceback
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.openapi.utils import get_openapi
from fastapi.responses import FileResponse, Response
from fastapi.staticfiles import StaticFiles
from starlette.types import Receive, Scope, Send

from qxflow.records import DecisionLog, log_path
from qxflow.service import access
from qxflow.service.case_routes import case_routes
from qxflow.service.desk import json_response
from qxflow.service.intake import applicant_schema
from qxflow.service.score_routes import score_routes
from qxflow.service.scoring import LiveModel
from qxflow.version import __version__

log = logging.getLogger(__name__)
_OF_A_PROGRAMME = {"evidence", "min_age", "max_age", "max_amount", "audit_share", "shadow"}
_STATIC = Path(__file__).with_name("static")


class _Service(FastAPI):
    live: LiveModel

    def openapi(self) -> dict[str, Any]:
        """Made anew each time, since the champion's inputs can change."""
        document = get_openapi(title=f"qxflow: {self.live.bundle.title}", version=__version__, routes=self.routes)
        document["components"]["schemas"]["Applicant"] = applicant_schema(self.live.bundle)
        return document

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        except Exception as error:
            # The reply, status 500, has gone. An error's own message could quote an applicant, so it is left out.
            log.error(
                "%s in a request, at:\n%s", type(error).__name__, "".join(traceback.format_tb(error.__traceback__)[-4:])
            )


def create_app(model: str, token: str | None = None) -> FastAPI:
    """The service for `name`, `name@alias`, `name/version` or a bundle's folder."""
    live = LiveModel(model)
    decisions = DecisionLog(log_path(live.bundle.name))

    @asynccontextmanager
    async def following(_: FastAPI) -> AsyncIterator[None]:
        live.start()
        yield
        live.stop()

    # FastAPI's own documentation pages load from a CDN.
    app = _Service(docs_url=None, redoc_url=None, lifespan=following)
    app.live = live
    app.add_middleware(access.Access, token=token)
    app.include_router(score_routes(live, decisions))
    app.include_router(case_routes(live, decisions))
    app.mount("/static", StaticFiles(directory=_STATIC))

    @app.exception_handler(RequestValidationError)
    async def refuse(_: Request, error: RequestValidationError) -> Response:
        return json_response(
            {"detail": [{key: one[key] for key in ("loc", "msg", "type")} for one in error.errors()]}, 422
        )

    @app.get("/", include_in_schema=False)
    async def page() -> FileResponse:
        return FileResponse(_STATIC / "index.html")

    @app.get("/health", tags=["Model"])
    @app.get("/v1/health", include_in_schema=False)
    async def health() -> dict[str, str | None]:
        return {"status": "ok", "model_version": live.bundle.version}

    @app.get("/v1/model", tags=["Model"])
    async def about() -> dict[str, Any]:
        """The model that is live: its inputs, classes, thresholds, rules and the service's limits."""
        bundle = live.bundle
        return {
            "model": bundle.name,
            "model_version": bundle.version,
            "data_hash": bundle.data_hash,
            "id_field": bundle.study.data.id or "id",
            "fields": [asdict(field) for field in bundle.form],
            "risk_classes": bundle.scale.classes.model_dump(),
            "lowest_scores": dict(zip(("nonsmoker", "smoker"), bundle.scale.lowest, strict=True)),
            "rules": [rule.model_dump() for rule in bundle.rules],
            "programme": bundle.programme and bundle.programme.spec.model_dump(include=_OF_A_PROGRAMME),
            "limits": {
                "body_bytes": access.MAX_BODY_BYTES,
                "batch_bytes": access.MAX_BATCH_BYTES,
                "batch": access.MAX_BATCH,
            },
        }

    return app
