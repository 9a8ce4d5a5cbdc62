"""`geomagd run` and `geomagd replay`: the whole daemon."""

import math
import sys
from dataclasses import replace
from pathlib import Path

from geomagd.cli.options import DstDelay, Home, Host, Hp30Delay, Port, Without
from geomagd.cli.reading import Reading, read
from geomagd.errors import InputError
from geomagd.home import home_folder
from geomagd.progress import say

DEFAULT_SPEED = 1800
BUNDLED_ONSET = "2015-03-17T00:00Z"


def run(*, port: Port = None, host: Host = None, home: Home = None) -> None:
    """Run the live daemon until Ctrl-C or SIGTERM."""
    from geomagd.services.supervisor.daemon import run_daemon
    from geomagd.settings import load_settings

    folder = home_folder(home)
    sys.exit(run_daemon(load_settings(folder, port=port, host=host), folder))


def replay(
    *files: Path,
    speed: str | None = None,
    exit: bool = False,
    notify: bool = False,
    without: Without = None,
    dst_delay: DstDelay = "0",
    hp30_delay: Hp30Delay = "0",
    official: list[Path] | None = None,
    reading: Reading | None = None,
    port: Port = None,
    host: Host = None,
    home: Home = None,
) -> None:
    """Run the daemon on files instead of the feeds. Run again on the same home, it resumes.

    Parameters
    ----------
    files
        Solar wind and index files of any supported kind [default: the bundled storm of March 2015].
    speed
        How many times faster than real time, or max [default: 1800].
    exit
        Stop once everything is in the archive.
    notify
        Deliver alerts to the configured destinations, marked as an exercise.
    official
        SWPC's forecasts for the three-day outlook, as `issued,time,kp`, or its saved watches.
    """
    from geomagd.data import STORM, STORM_KP
    from geomagd.flows.feeds.replay import ReplayPlan
    from geomagd.models.serving.request import plan_cycles
    from geomagd.readers.official import read_official
    from geomagd.services.supervisor.daemon import run_daemon
    from geomagd.settings import load_settings
    from geomagd.times import parse_time

    folder, pace, paced_from = home_folder(home), _speed(speed), 0
    settings = load_settings(folder, port=port, host=host)
    if not files:
        say("Replaying the storm of March 2015 (gap-filled Bz, Vx, density and SYM-H from OMNI; GFZ's Kp).")
        files, reading = (STORM, STORM_KP), replace(reading or Reading(), frame="earth")
        if speed is None:  # hurry through the quiet days
            paced_from = parse_time(BUNDLED_ONSET)
    say(f"The replay's state is in {folder}")
    cycles = plan_cycles(read(files, reading), without or (), dst_delay, hp30_delay=hp30_delay)
    plan = ReplayPlan(cycles, pace, paced_from, read_official(official or (), say))
    sys.exit(run_daemon(settings, folder, plan, stay=not exit, notify=notify))


def _speed(text: str | None) -> float:
    try:
        speed = math.inf if text == "max" else float(DEFAULT_SPEED if text is None else text)
    except ValueError:
        speed = 0
    if not speed > 0:
        raise InputError(f"--speed takes a number above 0 or max, not {text!r}")
    return speed
