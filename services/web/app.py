"""The web application: its routes and probes, and errors as one line."""

import logging
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse, RedirectResponse, Response
from fastapi.staticfiles import StaticFiles
from sqlalchemy.exc import DBAPIError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.middleware.gzip import GZipMiddleware

from geomagd import __version__
from geomagd.errors import InputError
from geomagd.services.web import alerts, api, explanations, hapi, metrics, page, sv
from geomagd.services.web.backend import AppBackend, Backend
from geomagd.services.web.middleware import Gate, SharedAnswers

log = logging.getLogger(__name__)

STATIC = Path(__file__).parent / "static"
NO_ARCHIVE = "the archive is locked, damaged or unreachable"


def create_app(backend: Backend) -> FastAPI:
    app = FastAPI(
        title="geomagd",
        summary="Geomagnetic storm and secular variation forecasts. Read-only; all times are UTC.",
        version=__version__,
        openapi_url="/api/v1/openapi.json",
        docs_url=None,  # both documentation pages load scripts from other hosts
        redoc_url=None,
    )
    app.state.backend = backend
    for router in (api.router, explanations.router, alerts.router, sv.router):
        app.include_router(router, prefix="/api/v1", responses=api.ERRORS)
    for router in (hapi.router, metrics.router, page.router):
        app.include_router(router, include_in_schema=False)
    plain: dict[str, Any] = {"/": _page, "/api/v1": _index, "/healthz": _health, "/readyz": _readiness}
    for path, endpoint in plain.items():
        app.add_api_route(path, endpoint, methods=["GET", "HEAD"], include_in_schema=False)
    app.mount("/static", StaticFiles(directory=STATIC))
    for kind in (InputError, RequestValidationError, HTTPException, DBAPIError, PoolTimeoutError):
        app.add_exception_handler(kind, _explain)
    app.add_middleware(GZipMiddleware, minimum_size=20_000, compresslevel=1)
    app.add_middleware(SharedAnswers)
    settings = backend.settings
    app.add_middleware(Gate, settings=settings, mode=backend.mode, refuse=_refusal)
    if settings.cors_origins:  # the last added runs first, and a browser's preflight carries no token
        app.add_middleware(
            CORSMiddleware,
            allow_origins=[origin.rstrip("/") for origin in settings.cors_origins],
            allow_methods=["GET", "HEAD", "POST"],
            allow_headers=["Authorization"],
            expose_headers=["Geomagd-Mode"],
        )
    if settings.token:
        document = app.openapi()
        document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        document["security"] = [{"token": []}]
    return app


async def _page() -> Response:
    return FileResponse(STATIC / "index.html")


async def _index() -> Response:
    return RedirectResponse("v1/openapi.json")


async def _health() -> dict[str, bool]:
    return {"up": True}


def _readiness(backend: AppBackend) -> Response:
    try:
        status = backend.status()
        reasons = status.reasons
        if backend.settings.token:  # a service's own words may name hosts and paths, and this route is open
            said = {f"{name}: {service.problem}": name for name, service in status.services.items()}
            reasons = [
                f"the {said[text]} service has a problem" if text in said else text for text in reasons
            ]
    except (DBAPIError, PoolTimeoutError):
        reasons = [NO_ARCHIVE]
    return JSONResponse(
        {"ready": not reasons, "mode": backend.mode, "reasons": reasons}, 503 if reasons else 200
    )


async def _explain(request: Request, error: Exception) -> Response:
    path = request.scope["path"]
    match error:
        case HTTPException():
            return _refusal(path, error.status_code, error.detail, error.headers)
        case RequestValidationError():
            first = error.errors()[0]
            name = next(part for part in reversed(first["loc"]) if isinstance(part, str))
            cause = "no such parameter" if first["type"] == "extra_forbidden" else first["msg"]
            return _refusal(path, 400, f"{name[:40]}: {cause}")
        case InputError():
            return _refusal(path, 400, str(error))
    # The driver's text may name hosts and users, so only the log gets it.
    log.warning("cannot read the archive: %s", str(getattr(error, "orig", error)).partition("\n")[0])
    return _refusal(path, 503, NO_ARCHIVE, {"Retry-After": "5"})


def _refusal(path: str, status: int, detail: str, headers: Any = None) -> Response:
    content = hapi.refusal(status, detail) if path.startswith("/hapi") else {"detail": detail}
    return JSONResponse(content, status, headers)
