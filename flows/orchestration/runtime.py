"""What flows work with. It is not a flow parameter, because Prefect stores and shows those."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from geomagd.errors import GeomagdError
from geomagd.flows.feeds.live import LiveSource
from geomagd.flows.feeds.replay import ReplaySource
from geomagd.home import home_folder
from geomagd.settings import Settings, load_settings
from geomagd.streams.bus import Bus


@dataclass(frozen=True)
class Runtime:
    settings: Settings
    home: Path
    bus: Bus
    source: LiveSource | ReplaySource
    sv_product: Callable[[], str | None] = lambda: None
    """The JSON of the archive's present secular variation product."""

    @property
    def is_live(self) -> bool:
        return isinstance(self.source, LiveSource)

    @property
    def live(self) -> LiveSource:
        if not isinstance(self.source, LiveSource):
            raise GeomagdError("a replay has no feeds to ask")
        return self.source


_current: Runtime | None = None


def begin(runtime: Runtime) -> None:
    global _current
    _current = runtime


def current() -> Runtime:
    """The ingest service's runtime, or under a Prefect worker a new one from the settings."""
    global _current
    if _current is None:
        settings = load_settings(home := home_folder())
        bus = Bus(settings, home)
        source = LiveSource(settings, home, bus, lambda: time.time() + settings.clock_offset)
        _current = Runtime(settings, home, bus, source)
    return _current
