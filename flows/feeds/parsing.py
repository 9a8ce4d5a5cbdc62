"""From a feed's answer to the one product that the feed is trusted for."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pandas as pd

from geomagd.errors import InputError
from geomagd.feeds import WIND, Feed
from geomagd.flows.feeds.pacing import Pause
from geomagd.observations.records import Observations
from geomagd.readers import read_bytes
from geomagd.times import MINUTE, Clock

WHOLE_EVERY = 30 * MINUTE
"""How often a file that begins with its newest rows is parsed to its end, for rows that came late."""
HEAD_SHARE = 20
"""In between, one part in so many is parsed: over an hour of a day's file."""


class Parser:
    """Parses one feed's answers. `positions` gives the newest ephemeris, if there is one."""

    def __init__(self, feed: Feed, clock: Clock, positions: Callable[[], pd.DataFrame | None]) -> None:
        self._feed, self._clock, self._positions = feed, clock, positions
        self._whole_is_recent = Pause()

    def __call__(self, content: bytes) -> Any:
        now, margin = self._clock(), self._feed.stale_after or 0
        if self._feed.newest_first and self._whole_is_recent.left(now):
            with suppress(InputError):
                head = self._parse(content[: content.rfind(b"}", 0, len(content) // HEAD_SHARE) + 1] + b"]")
                times = self._feed.instruments[0].times(head.wind)
                if (
                    len(times)
                    and times[0] < self._whole_is_recent.since - margin
                    and times[-1] > now - margin
                ):
                    return head
        found = self._parse(content)
        self._whole_is_recent = Pause(now, WHOLE_EVERY)
        return found

    def _parse(self, content: bytes) -> Any:
        feed = self._feed
        if feed.reader is None:
            found = read_bytes(content, feed.name, positions=self._positions())
        else:
            found = feed.reader(content, self._minute()) if feed.undated else feed.reader(content)
        if not isinstance(found, Observations):
            return found
        if feed.product == WIND:
            found = Observations(found.wind)
        else:
            found = Observations(indices={feed.product: found.indices[feed.product]}, spans=found.spans)
        if found.empty:
            raise InputError(f"the answer holds no {feed.product}")
        return found

    def _minute(self) -> int:
        return int(self._clock()) // MINUTE * MINUTE
