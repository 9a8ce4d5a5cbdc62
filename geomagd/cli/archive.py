"""Commands that read or copy the archive."""

import json
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter

from geomagd.cli.options import Home
from geomagd.home import home_folder
from geomagd.progress import say

if TYPE_CHECKING:
    from geomagd.services.web.state_schemas import Status

_FOREVER = 2**40
_CYCLES_AT_ONCE = 2000


def export(
    *,
    alerts: bool = False,
    start: str | None = None,
    end: str | None = None,
    only: Literal["live", "replay"] | None = None,
    home: Home = None,
) -> None:
    """Write the archive's forecasts as forecast CSV.

    Parameters
    ----------
    alerts
        Write the alerts instead, as JSON lines.
    start
        The first issue time.
    end
        The last issue time.
    only
        Only live or only replayed rows [default: the replayed ones, then the live ones].
    """
    from geomagd.forecasts.table import CSV_COLUMNS, write_csv
    from geomagd.services.alerts.store import history
    from geomagd.services.archive import reading
    from geomagd.services.archive.database import read_archive
    from geomagd.settings import load_settings
    from geomagd.times import parse_time

    folder = home_folder(home)
    first, stop = parse_time(start) if start else -_FOREVER, parse_time(end) + 1 if end else _FOREVER
    with read_archive(load_settings(folder), folder) as connection:
        if not alerts:
            print(*CSV_COLUMNS, sep=",")
        for replay in (True, False) if only is None else (only == "replay",):
            if alerts:
                for alert in history(connection, replay, first, stop):
                    print(json.dumps(alert))
                continue
            cycles = reading.cycles(connection, replay, first, stop)
            for at in range(0, len(cycles), _CYCLES_AT_ONCE):
                page = cycles[at : at + _CYCLES_AT_ONCE]
                write_csv(
                    reading.forecasts(connection, replay, page[0], page[-1] + 1), sys.stdout, header=False
                )


def status(*, as_json: Annotated[bool, Parameter(name="--json")] = False, home: Home = None) -> None:
    """Show the present state: forecasts, alerts, feeds and services.

    The exit code is 0 even if the daemon is not ready. To monitor it, ask /readyz.

    Parameters
    ----------
    as_json
        Write JSON instead of text.
    """
    from contextlib import closing

    from geomagd.services.archive import reading
    from geomagd.services.archive.database import read_archive
    from geomagd.services.supervisor.state_file import read_state
    from geomagd.services.web import state
    from geomagd.settings import load_settings
    from geomagd.streams.bus import Bus

    folder = home_folder(home)
    settings, daemon = load_settings(folder), read_state(folder)
    with read_archive(settings, folder) as connection, closing(Bus(settings, folder)) as bus:
        only_replays = not reading.newest_cycle(connection, False) and reading.newest_cycle(connection, True)
        replay = daemon["replay"] if daemon else bool(only_replays)
        found = state.status(connection, replay, bus, settings, time.time() + settings.clock_offset)
    url = daemon and daemon["url"]
    if not (daemon or settings.redis_url):
        found.reasons = ["the daemon is not running", *found.reasons[:-1]]
    print(
        json.dumps(found.model_dump() | {"url": url}, indent=2) if as_json else "\n".join(_lines(found, url))
    )


def _lines(found: "Status", url: str | None) -> Iterator[str]:
    from geomagd.targets import TARGETS

    yield f"{found.mode}: " + ("ready" if found.ready else f"not ready: {'; '.join(found.reasons)}")
    if url:
        yield f"page      {url}/"
    if found.issue_time:
        yield f"issued    {found.issue_time}"
    for name, brief in found.forecasts.items():
        peak, value = brief.peak, f"{brief.peak.value:g} {TARGETS[name].index.unit}".strip()
        yield (
            f"{name:<9} peak {value} (90 %: {peak.q05:g} to {peak.q95:g}) by {peak.valid_end}, {peak.level}"
            f" [{brief.status}; {brief.inputs}; {brief.model}]"
        )
    if sv := found.sv:
        yield f"sv        from {sv.origin:g} to {sv.valid_until:g}, {sv.source} [{sv.status}]"
    yield from (f"alert     {alert.headline}" for alert in found.alerts)
    for name, feed in found.feeds.items():
        age = "" if feed.age_seconds is None else f", newest value {feed.age_seconds // 60} min old"
        yield f"feed      {name}: {feed.error or ('stale' if feed.stale else 'ok')}{age}"
    for name, service in found.services.items():
        yield f"service   {name}: {service.problem or ('ok' if service.up else 'not running')}"


def backup(out: Path, *, home: Home = None) -> None:
    """Write a consistent copy of the archive, the settings and the promoted models, even while running.

    Parameters
    ----------
    out
        The new file, such as backup.tar.gz.
    """
    from geomagd.services.archive.backup import back_up
    from geomagd.settings import load_settings

    folder = home_folder(home)
    back_up(load_settings(folder), folder, out)
    say(f"wrote {out}")


def restore(file: Path, *, home: Home = None) -> None:
    """Fill a new home, or an empty database, from a back-up.

    Parameters
    ----------
    file
        A file that `geomagd backup` wrote.
    """
    from geomagd.services.archive import backup
    from geomagd.services.supervisor.daemon import hold_home
    from geomagd.settings import load_settings

    folder = home_folder(home)
    with hold_home(folder):
        backup.restore(load_settings(folder), folder, file)
    say(f"restored {file} into {folder}")
