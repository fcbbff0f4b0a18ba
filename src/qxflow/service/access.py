"""Who may call the service, and how much they may send."""

import hmac
import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_BODY_BYTES, MAX_BATCH_BYTES, MAX_BATCH = 256 * 2**10, 8 * 2**20, 1000
SHORTEST_TOKEN = 16
_PUBLIC = ("/", "/health", "/v1/health")
_LARGE = ("/v1/score/batch", "/v1/score/file")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; form-action 'none'",
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _part(address: str, name: str) -> str:
    try:
        return (getattr(urlsplit(address), name) or "").lower()
    except ValueError:
        return ""


class Access:
    """Without a token only loopback host names are served, which stops a web page that rebinds its own name.

    A page of another origin is refused either way.
    """

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self.app, self.token = app, token

    def _refusal(self, path: str, headers: Headers) -> tuple[int, str] | None:
        host, public = headers.get("host", "").lower(), path in _PUBLIC or path.startswith("/static/")
        if not self.token and not is_loopback(_part(f"//{host}", "hostname")):
            return 403, "Without a token, this service answers only to localhost."
        foreign = "origin" in headers and _part(headers["origin"], "netloc") != host
        if not public and (foreign or headers.get("sec-fetch-site") in ("cross-site", "same-site")):
            return 403, "Pages of another origin may not call this service."
        stated = headers.get("authorization", "").encode("latin-1")
        if self.token and not public and not hmac.compare_digest(stated, f"Bearer {self.token}".encode()):
            return 401, "Send the token, as `Authorization: Bearer TOKEN`."
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        if refusal := self._refusal(scope["path"], Headers(scope=scope)):
            return await JSONResponse({"detail": refusal[1]}, refusal[0], _HEADERS)(scope, receive, send)
        limit, size = MAX_BATCH_BYTES if scope["path"] in _LARGE else MAX_BODY_BYTES, 0

        async def receive_within_limit() -> Message:
            nonlocal size
            message = await receive()
            size += len(message.get("body", b""))
            if size > limit:
                raise HTTPException(413, f"The body is larger than the limit of {limit // 1024:,} KiB.")
            return message

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        return await self.app(scope, receive_within_limit, send_with_headers)
