"""What every service is started with."""

import time
from dataclasses import dataclass, field
from pathlib import Path
from threading import Event

from geomagd.settings import Settings
from geomagd.times import Clock

SERVICES = ("ingest", "worker", "sv-worker", "archive", "alerts")
"""The services that report a heartbeat. `prefect` reports too, but forecasts go on without it."""


@dataclass(frozen=True)
class Context:
    settings: Settings
    home: Path
    name: str = "main"
    """This process's name in its consumer groups."""
    replay: bool = False
    notify: bool = True
    """Whether alerts are delivered. A replay notifies nobody unless asked."""
    system_clock: Clock = time.time
    stop: Event = field(default_factory=Event)
    prefect_url: str | None = None
    """The Prefect API in use: the one of the settings, or the daemon's own."""

    def clock(self) -> float:
        return self.system_clock() + self.settings.clock_offset
