"""The web process."""

import logging
import socket
from collections.abc import Iterator
from contextlib import closing, contextmanager
from threading import Event

import uvicorn

from geomagd.services.context import Context
from geomagd.services.web.app import create_app
from geomagd.services.web.backend import Backend


class _Server(uvicorn.Server):
    """Stops on an event, and leaves the signals to whoever started it."""

    def __init__(self, config: uvicorn.Config, stop: Event) -> None:
        super().__init__(config)
        self._stop = stop

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield

    async def on_tick(self, counter: int) -> bool:
        return await super().on_tick(counter) or self._stop.is_set()


def run(context: Context, listener: socket.socket) -> None:
    """Serve on the bound `listener` until `context.stop` is set."""
    # asyncio sets this only on sockets made with an explicit protocol. Without it an answer's body
    # waits 40 ms for the acknowledgement of its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    with closing(Backend(context)) as backend:
        config = uvicorn.Config(
            create_app(backend),
            log_config=None,
            log_level=logging.WARNING,
            access_log=False,
            server_header=False,
            ws="none",
            lifespan="off",
            timeout_graceful_shutdown=2,
        )
        _Server(config, context.stop).run([listener])
