"""A local stand-in for every feed provider, serving a `Sky` in the providers' layouts and sizes.

with FeedServer(clock) as server:
    settings = FeedSettings(mirror=server.url)
    server.serve("rtsw_mag", status=503)
"""

import gzip
import json
import threading
import time
import zlib
from dataclasses import dataclass, field
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from geomagd.settings.feeds import FeedSettings
from geomagd.times import parse_time
from tests.flows.layouts import LAYOUTS
from tests.flows.sky import Sky


def route(target):
    """What tells one feed from another: the path, with the dataset if the query names one."""
    if target in LAYOUTS:
        target = FeedSettings().url(target)
    parts = urlsplit(target)
    if parts.path.endswith(".for.request"):
        return "/dst_realtime/presentmonth"
    query = dict(parse_qsl(parts.query))
    dataset = query.get("id") or query.get("index")
    return f"{parts.path}?id={dataset}" if dataset else parts.path


_NAMES = {route(name): name for name in LAYOUTS}


@dataclass(frozen=True)
class Response:
    body: bytes = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    hang: bool = False
    """Say nothing until the server closes."""
    trickle: bool = False
    """Send the whole response, headers too, a byte at a time."""
    cut: int | None = None
    """Announce the whole body and close the connection after this many bytes."""


@dataclass(frozen=True)
class Request:
    route: str
    query: dict
    headers: dict
    status: int
    time: float


class FeedServer:
    """`sky` holds the measurements. A target is a feed's name, or a path."""

    def __init__(self, clock=time.time, sky=None):
        self.clock, self.sky = clock, sky or Sky()
        self.requests = []
        self.closing = threading.Event()
        self._replaced = {}
        self._made = {}

    def __enter__(self):
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.feeds = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        self._thread = threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self._server.shutdown()
        self._server.server_close()
        self._thread.join()

    def serve(self, target, body=b"", **response):
        """Answer with `body` and the other fields of `Response`, or by a function: query → Response."""
        self._replaced[route(target)] = body if callable(body) else lambda _: Response(body, **response)

    def serve_all(self, body=b"", **response):
        for name in LAYOUTS:
            self.serve(name, body, **response)

    def freeze(self, name):
        """Go on serving what a feed holds now."""
        self.serve(name, self.body(name))

    def restore(self, *targets):
        """Back to synthetic data, for every feed if none is named."""
        for key in [route(target) for target in targets] or list(self._replaced):
            self._replaced.pop(key, None)

    def count(self, target=None):
        return len(self.requests if target is None else self.asked(target))

    def asked(self, target):
        key = route(target)
        return [request for request in self.requests if request.route == key]

    def body(self, name, query=None):
        """A feed's synthetic answer at this moment."""
        now, query = int(self.clock()), query or {}
        start = parse_time(query.get("time.min") or query.get("start") or "1970-01-01") or now - 86400
        end = parse_time(query.get("time.max") or query.get("end") or "2200-01-01")
        content = LAYOUTS[name](self.sky, now, start, min(end, now))
        return (content if isinstance(content, str) else json.dumps(content)).encode()

    def respond(self, key, query):
        if key in self._replaced:
            return self._replaced[key](query)
        if key not in _NAMES:
            return Response(status=404)
        moment = int(self.clock() - 1) // 60, self.sky, query
        if self._made.get(key, (None,))[0] != moment:  # the feeds change once a minute
            self._made[key] = moment, self._answer(self.body(_NAMES[key], query))
        return self._made[key][1]

    def _answer(self, body):
        if body.startswith(b'{"HAPI"'):
            return Response(body, status=404)
        headers = {"ETag": f'W/"{zlib.crc32(body):x}"'}
        if len(body) > 500_000:  # compressing these every minute would take longer than forecasting
            return Response(body, headers=headers)
        return Response(gzip.compress(body, 1), headers=headers | {"Content-Encoding": "gzip"})


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        feeds, key, query = self.server.feeds, route(self.path), dict(parse_qsl(urlsplit(self.path).query))
        response = feeds.respond(key, query)
        if self.headers.get("If-None-Match", "") == response.headers.get("ETag"):
            response = Response(status=304)
        feeds.requests.append(Request(key, query, dict(self.headers), response.status, feeds.clock()))
        if response.hang:
            feeds.closing.wait()
            return
        headers = {"Content-Length": len(response.body), "Connection": "close"}
        headers |= {"Date": formatdate(feeds.clock(), usegmt=True)} | response.headers
        head = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        message = f"HTTP/1.1 {response.status} -\r\n{head}\r\n".encode() + response.body[: response.cut]
        step = 1 if response.trickle else len(message)
        try:
            for first in range(0, len(message), step):
                self.wfile.write(message[first : first + step])
                if response.trickle and feeds.closing.wait(0.05):
                    return
        except ConnectionError:
            pass  # the client gave up, as it should

    def do_POST(self):
        # Closing with the body unread would reset the connection, and the sender might send again.
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.do_GET()

    def log_message(self, *_):
        pass
