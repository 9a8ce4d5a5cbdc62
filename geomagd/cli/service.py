"""Each service alone, for running on several machines."""

import os
import socket
from pathlib import Path

from geomagd.cli.options import Home, Host, Port
from geomagd.home import home_folder


def ingest(*, home: Home = None) -> None:
    """Run only the flows: feeds in, features out."""
    _alone("ingest", home)


def worker(*, home: Home = None) -> None:
    """Run only a worker for Dst, SYM-H and Kp."""
    _alone("worker", home)


def sv_worker(*, home: Home = None) -> None:
    """Run only the secular variation worker."""
    _alone("sv-worker", home)


def archive(*, home: Home = None) -> None:
    """Run only the archive and verification."""
    _alone("archive", home)


def alerter(*, home: Home = None) -> None:
    """Run only the alert rules and their delivery."""
    _alone("alerts", home)


def web(*, port: Port = None, host: Host = None, home: Home = None) -> None:
    """Run only the page, the API and the metrics."""
    _alone("web", home, port=port, host=host)


def _alone(service: str, home: Path | None, **flags: object) -> None:
    from geomagd.errors import InputError
    from geomagd.services.archive.database import open_archive
    from geomagd.services.supervisor.launch import Launch, announce, listen
    from geomagd.services.supervisor.logs import start_logging
    from geomagd.services.supervisor.state_file import prefect_url, read_state
    from geomagd.settings import load_settings
    from geomagd.streams.connection import connect

    folder = home_folder(home)
    settings = load_settings(folder, **flags)
    if not (settings.redis_url or read_state(folder)):
        raise InputError(f"a service alone needs GEOMAGD_REDIS_URL, or a daemon running in {folder}")
    connect(settings, folder).close()
    start_logging(settings, folder, service)
    if "worker" not in service:
        open_archive(settings, folder, create=True).dispose()
    listeners = [listen(settings.host, settings.port)] if service == "web" else []
    for listener in listeners:
        announce(listener, settings)
    name = f"{socket.gethostname()}-{os.getpid()}"
    Launch(settings, folder, name, prefect_url(settings, folder)).become(service, *listeners)
