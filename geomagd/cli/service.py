"""Each service alone, for running on several machines."""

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
    from geomagd.services.supervisor.daemon import run_alone
    from geomagd.settings import load_settings

    folder = home_folder(home)
    run_alone(service, load_settings(folder, **flags), folder)
