"""The web application: routes, the token, headers, and errors as one line."""

import hmac
import logging
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse, Response
from fastapi.staticfiles import StaticFiles
from sqlalchemy.exc import DBAPIError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.middleware.gzip import GZipMiddleware
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from geomagd import __version__
from geomagd.errors import InputError
from geomagd.services.web import alerts, api, hapi, metrics, page, sv
from geomagd.services.web.source import Data, Source

log = logging.getLogger(__name__)

STATIC = Path(__file__).parent / "static"
OPEN = ("/", "/healthz", "/readyz", "/api/v1/openapi.json")
"""The paths, beside the static files, that need no token."""
NO_ARCHIVE = "the archive is locked, damaged or unreachable"
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


def create_app(source: Source) -> FastAPI:
    app = FastAPI(
        title="geomagd",
        summary="Geomagnetic storm and secular variation forecasts. Read-only; all times are UTC.",
        version=__version__,
        openapi_url="/api/v1/openapi.json",
        docs_url=None,  # both documentation pages load scripts from other hosts
        redoc_url=None,
    )
    app.state.source = source
    for router in (api.router, alerts.router, sv.router):
        app.include_router(router, prefix="/api/v1", responses=api.ERRORS)
    for router in (hapi.router, metrics.router, page.router):
        app.include_router(router, include_in_schema=False)
    for path, endpoint in {"/": _page, "/healthz": _health, "/readyz": _readiness}.items():
        app.add_api_route(path, endpoint, methods=["GET", "HEAD"], include_in_schema=False)
    app.mount("/static", StaticFiles(directory=STATIC))
    for kind in (InputError, RequestValidationError, HTTPException, DBAPIError, PoolTimeoutError):
        app.add_exception_handler(kind, _explain)
    app.add_middleware(GZipMiddleware, minimum_size=20_000, compresslevel=1)
    app.add_middleware(_Gate, source=source)
    if source.settings.token:
        document = app.openapi()
        document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        document["security"] = [{"token": []}]
    return app


async def _page() -> Response:
    return FileResponse(STATIC / "index.html")


async def _health() -> dict[str, bool]:
    return {"up": True}


async def _readiness(source: Data) -> Response:
    try:
        reasons = (await source.recent(Source.overview))["reasons"]
    except (DBAPIError, PoolTimeoutError):
        reasons = [NO_ARCHIVE]
    return JSONResponse(
        {"ready": not reasons, "mode": source.mode, "reasons": reasons}, 503 if reasons else 200
    )


async def _explain(request: Request, error: Exception) -> Response:
    path = request.scope["path"]
    match error:
        case HTTPException():
            return _refusal(path, error.status_code, error.detail, error.headers)
        case RequestValidationError():
            first = error.errors()[0]
            cause = "no such parameter" if first["type"] == "extra_forbidden" else first["msg"]
            return _refusal(path, 400, f"{str(first['loc'][-1])[:40]}: {cause}")
        case InputError():
            return _refusal(path, 400, str(error))
    # The driver's text may name hosts and users, so only the log gets it.
    log.warning("cannot read the archive: %s", str(getattr(error, "orig", error)).partition("\n")[0])
    return _refusal(path, 503, NO_ARCHIVE, {"Retry-After": "5"})


def _refusal(path: str, status: int, detail: str, headers: Any = None) -> Response:
    content = hapi.refusal(status, detail) if path.startswith("/hapi") else {"detail": detail}
    return JSONResponse(content, status, headers)


class _Gate:
    """Asks for the token, and puts the same headers on every answer."""

    def __init__(self, app: ASGIApp, source: Source) -> None:
        self._app = app
        self._token = source.settings.token.get_secret_value().encode() if source.settings.token else b""
        self._headers = [
            (b"content-security-policy", _POLICY.encode()),
            (b"x-content-type-options", b"nosniff"),
            (b"referrer-policy", b"no-referrer"),
            (b"cache-control", b"no-cache"),
            (b"geomagd-mode", source.mode.encode()),
        ]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message = {**message, "headers": [*message["headers"], *self._headers]}
            await send(message)

        answer = self._app
        if not self._admits(scope):
            detail = "send the token in the header `Authorization: Bearer TOKEN`"
            answer = _refusal(scope["path"], 401, detail, {"WWW-Authenticate": "Bearer"})
        await answer(scope, receive, send_with_headers)

    def _admits(self, scope: Scope) -> bool:
        if not self._token or scope["path"] in OPEN or scope["path"].startswith("/static/"):
            return True
        scheme, _, given = Headers(scope=scope).get("authorization", "").partition(" ")
        return (
            hmac.compare_digest(given.strip().encode("latin-1"), self._token) and scheme.lower() == "bearer"
        )
