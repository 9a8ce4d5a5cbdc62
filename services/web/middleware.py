"""What stands between a request and its route: host name, token, common headers and a short memory."""

import asyncio
import hmac
import ipaddress
import time
from collections.abc import Callable

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from geomagd.settings import Settings

OPEN = ("/", "/healthz", "/readyz", "/api/v1/openapi.json")
"""The paths, beside the static files, that need no token."""
POLLED = (
    "/api/v1/forecasts/latest",
    "/api/v1/status",
    "/api/v1/outlook",
    "/metrics",
    "/readyz",
    "/page/state",
)
FRESH_SECONDS = 0.2
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_NO_TOKEN = "send the token in the header `Authorization: Bearer TOKEN`"
_FOREIGN_HOST = "this server does not answer to that host name: add it to the setting `allowed_hosts`"


def answers_to(settings: Settings, header: str) -> bool:
    """Whether a server with no token serves a request with this `Host`.

    A web site can point its own name at 127.0.0.1, and so read a loopback server through a visitor's
    browser. A server that listens beyond loopback cannot know its names unless `allowed_hosts` gives them.
    """
    name, allowed = _host_name(header), {_host_name(each) for each in settings.allowed_hosts}
    if _is_loopback(name) or allowed & {name, "*"}:
        return True
    return not allowed and not _is_loopback(settings.host)


def _host_name(header: str) -> str:
    """`header` without its port, or the brackets of an IPv6 address."""
    name = header.strip().lower()
    if name.startswith("["):
        return name[1:].partition("]")[0]
    return (name.partition(":")[0] if name.count(":") == 1 else name).removesuffix(".")


def _is_loopback(name: str) -> bool:
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return name == "localhost" or name.endswith(".localhost")


class Gate:
    """Asks for the token, or without one for a known host name, and puts the same headers on every answer."""

    def __init__(self, app: ASGIApp, settings: Settings, mode: str, refuse: Callable[..., ASGIApp]) -> None:
        self._app, self._settings, self._refuse = app, settings, refuse
        self._token = settings.token.get_secret_value().encode() if settings.token else b""
        self._headers = [
            (b"content-security-policy", _POLICY.encode()),
            (b"x-content-type-options", b"nosniff"),
            (b"referrer-policy", b"no-referrer"),
            (b"cache-control", b"no-cache"),
            (b"geomagd-mode", mode.encode()),
        ]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message = {**message, "headers": [*message["headers"], *self._headers]}
            await send(message)

        answer = self._app
        if not self._token and not answers_to(self._settings, Headers(scope=scope).get("host", "localhost")):
            answer = self._refuse(scope["path"], 400, _FOREIGN_HOST)
        elif not self._admits(scope):
            answer = self._refuse(scope["path"], 401, _NO_TOKEN, {"WWW-Authenticate": "Bearer"})
        await answer(scope, receive, send_with_headers)

    def _admits(self, scope: Scope) -> bool:
        if not self._token or scope["path"] in OPEN or scope["path"].startswith("/static/"):
            return True
        scheme, _, given = Headers(scope=scope).get("authorization", "").partition(" ")
        matches = hmac.compare_digest(given.strip().encode("latin-1"), self._token)
        return matches and scheme.lower() == "bearer"


class SharedAnswers:
    """Gives one answer to all who ask the same of a `POLLED` path while it is made, or just after."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._answers: dict[tuple, tuple[float, asyncio.Task[list[Message]]]] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["method"] != "GET" or scope["path"] not in POLLED:
            return await self._app(scope, receive, send)
        now = time.monotonic()
        self._answers = {
            key: kept for key, kept in self._answers.items() if now < kept[0] or not kept[1].done()
        }
        key = scope["path"], scope["query_string"], Headers(scope=scope).get("accept-encoding")
        if key not in self._answers:
            self._answers[key] = now + FRESH_SECONDS, asyncio.create_task(self._record(scope, receive))
        for message in await asyncio.shield(self._answers[key][1]):
            await send(message)
        return None

    async def _record(self, scope: Scope, receive: Receive) -> list[Message]:
        messages: list[Message] = []

        async def keep(message: Message) -> None:
            messages.append(message)

        await self._app(scope, receive, keep)
        return messages
