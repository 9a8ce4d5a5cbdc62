"""The whole daemon on one machine: every service, and the servers they need, under one supervisor."""

import fcntl
import gc
import hashlib
import logging
import os
import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from geomagd.errors import GeomagdError, InputError
from geomagd.flows.feeds.replay import ReplayPlan
from geomagd.models.serving import catalog, promotions
from geomagd.models.serving.bundle import read_bundle
from geomagd.services.archive.database import open_archive
from geomagd.services.context import Context
from geomagd.services.supervisor import embedded, state_file, stream_server
from geomagd.services.supervisor.banner import Banner
from geomagd.services.supervisor.children import Child, supervise
from geomagd.services.supervisor.launch import announce, become, listen
from geomagd.services.supervisor.logs import start_logging
from geomagd.services.supervisor.state_file import STATE_FILE, read_state, write_state
from geomagd.settings import Settings
from geomagd.streams.connection import connect
from geomagd.targets import TARGETS

log = logging.getLogger(__name__)

PREFECT_PORT = 4200
_SHARED_LIBRARIES = ("fastapi", "httpx", "uvicorn", "geomagd.streams.consumer")


def run_daemon(
    settings: Settings, home: Path, plan: ReplayPlan | None = None, stay: bool = True, notify: bool = True
) -> int:
    """Run live, or replay `plan`. Returns the exit code."""
    with ExitStack() as stack:
        stack.enter_context(hold_home(home))
        page = stack.enter_context(listen(settings.host, settings.port))
        # Fail now, in one line, on what would otherwise make a child fail over and over.
        connect(settings, home).close()
        open_archive(settings, home, create=True)
        for target in TARGETS.defaults():
            catalog.locate(target, settings.models.choice(target))
        for name in promotions.OWN_LOADERS:
            if (choice := settings.models.choice(name)) != "default":
                read_bundle(Path(choice))
        start_logging(settings, home, "supervisor")

        prefect = None if settings.prefect_url else stack.enter_context(_prefect_listener())
        prefect_url = embedded.prefect_url(prefect) if prefect else settings.prefect_url
        name = f"{socket.gethostname()}-{hashlib.sha256(bytes(home)).hexdigest()[:8]}"
        context = partial(Context, settings, home, name, plan is not None, notify, prefect_url=prefect_url)
        work = partial(partial, become, context)

        children = []
        if not settings.redis_url:
            stream_server.prepare(context())
            children.append(Child("streams", work("streams"), stop_last=True))
        if prefect:
            children.append(Child("prefect", work("prefect", prefect)))
        children.append(
            Child("ingest", work("replay", plan, stay) if plan else work("ingest"), final=bool(plan))
        )
        children += [Child(each, work(each)) for each in ("worker", "sv-worker", "archive", "alerts")]
        children.append(Child("web", work("web", page)))

        address = announce(page, settings)
        if prefect:
            log.info("Prefect's UI is at %s/", embedded.prefect_url(prefect).removesuffix("/api"))
        for library in _SHARED_LIBRARIES:
            import_module(library)
        gc.freeze()  # the collector would write to every shared page
        stack.callback((home / STATE_FILE).unlink, missing_ok=True)
        own_prefect = prefect_url if prefect else None
        banner = Banner(settings, home, address) if stay and sys.stderr.isatty() else lambda: None
        return supervise(children, partial(write_state, home, address, own_prefect, plan is not None), banner)


def run_alone(service: str, settings: Settings, home: Path) -> NoReturn:
    """Become one service, of a daemon in `home` or of an installation on several machines."""
    if not (settings.redis_url or read_state(home)):
        raise InputError(f"a service alone needs GEOMAGD_REDIS_URL, or a daemon running in {home}")
    connect(settings, home).close()
    start_logging(settings, home, service)
    if "worker" not in service:
        open_archive(settings, home, create=True)
    listeners = [listen(settings.host, settings.port)] if service == "web" else []
    for listener in listeners:
        announce(listener, settings)
    name, api = f"{socket.gethostname()}-{os.getpid()}", state_file.prefect_url(settings, home)
    become(partial(Context, settings, home, name, prefect_url=api), service, *listeners)


@contextmanager
def hold_home(home: Path) -> Iterator[None]:
    """Be the only daemon of `home`. The lock ends with this process, however it ends."""
    home.mkdir(parents=True, exist_ok=True)
    with (home / "daemon.lock").open("a") as lock:
        try:
            fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            raise GeomagdError(
                f"a daemon is already running in {home}: stop it, or use another --home"
            ) from None
        yield


def _prefect_listener() -> socket.socket:
    with suppress(GeomagdError):
        return listen("127.0.0.1", PREFECT_PORT)
    return listen("127.0.0.1", 0)
