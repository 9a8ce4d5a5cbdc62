"""Ending the start-up on a terminal with the page's address, set apart from the log."""

import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import redis

from geomagd.settings import Settings
from geomagd.streams.bus import Bus

LONGEST_START_SECONDS = 45
"""With no feed there is no first forecast to wait for, and the page says why."""
SETTLE_SECONDS = 2
"""For the first forecast to reach the archive, and the log to say so."""


class Banner:
    """Call it often. It prints once, when the first forecast is out."""

    def __init__(self, settings: Settings, home: Path, address: str) -> None:
        self._settings, self._home, self._address = settings, home, address
        self._started = time.time()
        self._due: float | None = time.monotonic() + LONGEST_START_SECONDS

    def __call__(self) -> None:
        if self._due is None:
            return
        if time.monotonic() >= self._due:
            text = f"Open the page at {self._address}/   (Ctrl-C stops geomagd)"
            rule = "=" * (len(text) + 4)
            self._due = None
            with suppress(OSError):  # the terminal may be gone
                sys.stderr.write(f"\n{rule}\n  {text}\n{rule}\n\n")
        elif self._has_forecast():
            self._due = min(self._due, time.monotonic() + SETTLE_SECONDS)

    def _has_forecast(self) -> bool:
        # A connection of its own each time, since the supervisor must hold none when it forks.
        with closing(Bus(self._settings, self._home)) as bus, suppress(redis.RedisError):
            new = bus.redis.xrange(bus.key("forecasts"), int(1000 * self._started), count=2)
            return any(fields.get(b"kind") == b"forecasts" for _, fields in new)
        return False
