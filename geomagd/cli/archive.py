"""Commands that read or copy the archive."""

import json
import sys
import time
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from geomagd.cli.options import Home
from geomagd.errors import InputError
from geomagd.home import home_folder
from geomagd.progress import say

_FOREVER = 2**40


def export(
    *,
    target: str | None = None,
    papers: bool = False,
    alerts: bool = False,
    kind: list[str] | None = None,
    watches: bool = False,
    start: str | None = None,
    end: str | None = None,
    only: Literal["live", "replay"] | None = None,
    home: Home = None,
) -> None:
    """Write the archive's forecasts as forecast CSV.

    Parameters
    ----------
    target
        Only this target. The outlook's two, kp_outlook and kp_day, are written only when named.
    papers
        Write the forecasts of the papers' models instead of the served ones'.
    alerts
        Write the alerts instead, as JSON lines.
    kind
        With --alerts, a kind of alert, or "all". May be repeated [default: storm, kp, shock and blind].
    watches
        Write SWPC's storm watches instead, as CSV.
    start
        The first issue time.
    end
        The last issue time.
    only
        Only live or only replayed rows [default: the replayed ones, then the live ones].
    """
    from geomagd.services.archive.database import read_archive
    from geomagd.services.web import exports
    from geomagd.settings import load_settings
    from geomagd.times import parse_time

    folder = home_folder(home)
    first, stop = parse_time(start) if start else -_FOREVER, parse_time(end) + 1 if end else _FOREVER
    if alerts + watches + bool(target or papers) > 1:
        raise InputError("choose one of --alerts, --watches, and forecasts by --target or --papers")
    if kind and not alerts:
        raise InputError("--kind chooses among alerts: add --alerts")
    modes = (True, False) if only is None else (only == "replay",)
    with read_archive(load_settings(folder), folder) as connection:
        selection = exports.Selection(connection, modes, first, stop)
        if alerts:
            exports.write_alerts(selection, kind, sys.stdout)
        elif watches:
            exports.write_watches(selection, sys.stdout)
        else:
            exports.write_forecasts(selection, target, papers, sys.stdout)


def status(
    *,
    as_json: Annotated[bool, Parameter(name="--json")] = False,
    everything: Annotated[bool, Parameter(name="--all")] = False,
    home: Home = None,
) -> None:
    """Show the present state: forecasts, watches, alerts, feeds and services.

    The exit code is 0 even if the daemon is not ready. To monitor it, ask /readyz.

    Parameters
    ----------
    as_json
        Write JSON instead of text.
    everything
        Add the three-day outlook, Hp30 and every kind of alert.
    """
    from contextlib import closing

    from geomagd.services.archive import reading
    from geomagd.services.archive.database import read_archive
    from geomagd.services.supervisor.state_file import read_state
    from geomagd.services.web import newest, state, status_text
    from geomagd.services.web.outlook import present_outlook
    from geomagd.settings import load_settings
    from geomagd.streams.bus import Bus

    folder = home_folder(home)
    settings, daemon = load_settings(folder), read_state(folder)
    with read_archive(settings, folder) as connection, closing(Bus(settings, folder)) as bus:
        only_replays = not reading.newest_cycle(connection, False) and reading.newest_cycle(connection, True)
        replay = daemon["replay"] if daemon else bool(only_replays)
        now = time.time() + settings.clock_offset
        cycle = newest.newest_cycle(connection, replay, settings, now)
        found = state.status(connection, replay, bus, cycle, now, everything)
        outlook = present_outlook(connection, replay, cycle).answer(found.mode) if everything else None
    url = daemon["url"] if daemon else None
    if not (daemon or settings.redis_url):
        found.reasons = ["the daemon is not running", *found.reasons[:-1]]
    if as_json:
        more = {"outlook": outlook.model_dump()} if outlook else {}
        print(json.dumps(found.model_dump() | {"url": url} | more, indent=2))
    else:
        print(*status_text.lines(found, url, outlook), sep="\n")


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
