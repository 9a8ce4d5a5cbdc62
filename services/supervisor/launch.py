"""Starting one service in the present process, under the supervisor or alone."""

import errno
import gc
import ipaddress
import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable
from importlib import import_module
from typing import Any, NoReturn

from geomagd.errors import GeomagdError
from geomagd.flows.orchestration.environment import configure_client
from geomagd.services.context import Context
from geomagd.services.supervisor.logs import start_logging
from geomagd.services.supervisor.memory import stay_small
from geomagd.settings import Settings

log = logging.getLogger(__name__)

ENTRY_POINTS = {
    "streams": "supervisor.stream_server:run",
    "prefect": "supervisor.embedded:run_prefect_server",
    "ingest": "ingest:run",
    "replay": "replay:run",
    "worker": "worker:run",
    "sv-worker": "sv_worker:run",
    "archive": "archive.service:run",
    "alerts": "alerts.service:run",
    "web": "web.service:run",
}
GRACE_SECONDS = 6
"""How long a service may take to finish what it is doing. Unfinished work is safe on the streams."""


def become(make_context: Callable[[], Context], service: str, *arguments: Any) -> NoReturn:
    """Run `service` until it ends. The context is made here, since an Event cannot pass to a new process."""
    context = make_context()
    start_logging(context.settings, context.home, service)
    configure_client(context.home, context.prefect_url)
    module, _, function = ENTRY_POINTS[service].partition(":")
    code = 1
    try:
        run = getattr(import_module(f"geomagd.services.{module}"), function)
        gc.freeze()  # the libraries stay for good, and searching them for garbage would hold up a forecast
        stay_small(context.stop)
        _stop_on_signals(context.stop)
        run(context, *arguments)
        code = 0
    except GeomagdError as error:
        log.error("%s", error)
    except Exception:
        log.exception("%s failed", service)
    sys.stderr.flush()
    os._exit(code)  # threads may be stuck on a feed or on Prefect, and exit hooks wait for them


def _stop_on_signals(stop: threading.Event) -> None:
    def wind_down() -> None:
        stop.set()
        threading.Event().wait(GRACE_SECONDS)
        os._exit(0)

    for number in (signal.SIGTERM, signal.SIGINT):
        if signal.getsignal(number) != signal.SIG_IGN:
            # Setting an Event inside a handler can deadlock the thread that was waiting on it.
            signal.signal(number, lambda *_: threading.Thread(target=wind_down, daemon=True).start())


def listen(host: str, port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise GeomagdError(f"there is no port {port}: choose one from 0 to 65535")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=512)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise GeomagdError(
                f"port {port} on {host} is already in use: choose another with --port"
            ) from None
        raise GeomagdError(f"cannot listen on {host} port {port}: {error}") from None


def announce(listener: socket.socket, settings: Settings) -> str:
    """Log the page's address, and warn if others can reach it unguarded."""
    host, port = listener.getsockname()[:2]
    address = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    log.info("the page is at %s/", address)
    if not (ipaddress.ip_address(host).is_loopback or settings.token):
        log.warning("listening beyond loopback with no token: anyone who can reach %s can read it", address)
    return address
