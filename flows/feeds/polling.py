"""Polling the feeds: which is asked for what, in which order, and when it counts as stale."""

import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geomagd.feeds import EPHEMERIS, FEEDS, GEOSPACE, WIND, Feed, feeds_of
from geomagd.flows.feeds.endpoint import Endpoint, Fetched
from geomagd.flows.feeds.transfer import Transfer
from geomagd.observations.merge import merge
from geomagd.observations.records import Observations, index_series
from geomagd.readers.formats.craft import INSTRUMENTS, Instrument
from geomagd.readers.formats.swpc import with_distance
from geomagd.settings.feeds import FeedSettings
from geomagd.targets import INDICES
from geomagd.times import DAY, HOUR, MINUTE, Clock

MAX_BACKFILL = 30 * DAY
BACKFILL_GAP = 30 * MINUTE
"""Shorter gaps are the instrument's own, and no other feed has them."""


@dataclass(frozen=True)
class FeedReport:
    """How one feed answered."""

    feed: str
    product: str
    checked: float
    newest: int | None
    """The stamp of its newest usable value. Always None for the ephemeris, which measures no wind."""
    error: str | None
    stale: bool
    """It answered, with nothing recent enough. A feed that failed has an `error` instead."""

    @property
    def fresh(self) -> bool:
        return self.newest is not None and not self.error and not self.stale


@dataclass(frozen=True, eq=False)
class Poll:
    reports: tuple[FeedReport, ...]
    """One for each feed that was asked. A feed that is off, or resting after a failure, has none."""
    observations: Observations = field(default_factory=Observations)
    peer: pd.Series = field(default_factory=index_series)


class Poller:
    """No method raises for a feed's fault, and threads may call them at once."""

    def __init__(self, settings: FeedSettings, clock: Clock) -> None:
        self._clock, self._timeout = clock, settings.timeout_seconds
        self._transfer = Transfer(settings.max_bytes)
        self._endpoints = {feed: Endpoint(feed, settings, self._transfer, clock) for feed in FEEDS.values()}

    def close(self) -> None:
        self._transfer.close()

    def wind(self) -> Poll:
        """The last day of wind at L1. Field and plasma each go down their feeds until one is fresh."""
        now, deadline = self._clock(), time.monotonic() + 2 * self._timeout
        untried = {instrument: _live_feeds(instrument) for instrument in INSTRUMENTS}
        parts, reports, timeout = [], [], self._timeout
        with ThreadPoolExecutor(3) as pool:
            ephemeris = pool.submit(self._locate)
            while turn := {instrument: feeds.pop(0) for instrument, feeds in untried.items() if feeds}:
                asked = {
                    feed: pool.submit(self._endpoints[feed].ask, now - feed.reach, now, timeout)
                    for feed in dict.fromkeys(turn.values())
                }
                for feed, future in asked.items():
                    if (fetched := future.result()) is None:
                        continue
                    wind, judged = _finished(fetched.value, self._clock()), []
                    for instrument in (each for each in turn if turn[each] is feed):
                        parts.append((feed, self._as_given_by(feed, instrument, wind)))
                        judged.append(self._report(feed, fetched, instrument.times(wind)))
                        if judged[-1].fresh:
                            untried[instrument] = []
                    reports.append(min(judged, key=lambda report: report.newest or 0))
                # The fallbacks share the time that is left, so that one that hangs cannot starve the next.
                timeout = (deadline - time.monotonic()) / max(1, *map(len, untried.values()))
            reports += ephemeris.result()
        return Poll(tuple(reports), self._joined(parts))

    def backfill(self, start: float, end: float) -> Poll:
        """Wind at L1 in [start, end), at most its last `MAX_BACKFILL`. Each feed fills what is left."""
        now = self._clock()
        end = min(end, now)
        start = max(start, end - MAX_BACKFILL)
        if start >= end:
            return Poll(())
        reports, parts = self._locate(), list[tuple[Feed, pd.DataFrame]]()
        for feed in (each for each in feeds_of(WIND) if each.backfill):
            held = feed.instruments[0].times(self._joined(parts).wind).to_numpy()
            spans = _gaps(held, start, end, feed.longest)
            if spans and (fetched := self._ask_spans(feed, spans)):
                wind = _finished(fetched.value, now)
                parts.append((feed, wind))
                reports.append(self._report(feed, fetched, feed.instruments[0].times(wind), spans[-1][1]))
        return Poll(tuple(reports), self._joined(parts).between(start, end))

    def index(self, name: str) -> Poll:
        """Go down an index's feeds until one is fresh."""
        now, parts, reports = self._clock(), [], []
        for feed in feeds_of(name):
            spans = _pieces((now - feed.reach) // DAY * DAY, now, feed.longest)
            if (fetched := self._ask_spans(feed, spans)) is None:
                continue
            wait = 0 if INDICES[name].published_unfinished else fetched.value.spans[name]
            part = fetched.value.between(None, int(now) - wait + 1)
            reports.append(report := self._report(feed, fetched, part.indices[name].index))
            parts.append((report.newest or 0, part))
            if report.fresh:
                break
        # A frozen file ends in an unfinished value, so the feed that reaches furthest wins.
        return Poll(tuple(reports), merge([part for _, part in sorted(parts, key=lambda pair: pair[0])]))

    def geospace(self) -> Poll:
        """SWPC's modelled Dst, as `peer`. It is a forecast, so its newest stamps lie ahead."""
        now, (feed,) = self._clock(), feeds_of(GEOSPACE)
        if (fetched := self._endpoints[feed].ask(now - HOUR, now, self._timeout)) is None:
            return Poll(())
        peer = index_series(fetched.value).loc[: now + 3 * HOUR]
        return Poll((self._report(feed, fetched, peer.index),), peer=peer)

    def _report(self, feed: Feed, fetched: Fetched, stamps: pd.Index, until: float = np.inf) -> FeedReport:
        now = self._clock()
        newest = int(stamps[-1]) if len(stamps) else None
        old = newest is None or min(now, until) - newest > feed.stale_after
        return FeedReport(feed.name, feed.product, now, newest, fetched.error, old and not fetched.error)

    def _ask_spans(self, feed: Feed, spans: Sequence[tuple[float, float]]) -> Fetched | None:
        """The spans as one. A failure pauses the feed, which ends the asking."""
        parts = [part for span in spans if (part := self._endpoints[feed].ask(*span, self._timeout))]
        error = next((part.error for part in parts if part.error), None)
        return Fetched(merge([part.value for part in parts if part.value]), error) if parts else None

    def _as_given_by(self, feed: Feed, instrument: Instrument, wind: pd.DataFrame) -> pd.DataFrame:
        """The first choice's wind as it is; a fallback's flagged, from where the first choice left off."""
        first = _live_feeds(instrument)[0]
        if feed is first:
            return wind
        given = instrument.times(_finished(self._endpoints[first].last, self._clock()))
        own = wind.loc[max(given, default=0) + 1 :].dropna(subset=instrument.columns, how="all")
        others = [name for each in INSTRUMENTS if each is not instrument for name in each.columns]
        # ACE's real-time density has run as low as a tenth of the primary spacecraft's.
        others += [] if feed.at_active_craft else ["density"]
        return own.assign(**dict.fromkeys(others, np.nan), flags=int(instrument.fallback))

    def _locate(self) -> list[FeedReport]:
        """Ask for the ephemeris if it is due. The distance changes by well under 1 % a day."""
        now, endpoint = self._clock(), self._endpoints[EPHEMERIS]
        if (fetched := endpoint.ask(now - DAY, now, self._timeout / 2)) is None:
            return []
        endpoint.rest(15 * MINUTE if fetched.error else 6 * HOUR)
        return [FeedReport(EPHEMERIS.name, WIND, now, None, fetched.error, stale=False)]

    def _joined(self, parts: Sequence[tuple[Feed, pd.DataFrame]]) -> Observations:
        """Merge wind, the first part winning, at the active spacecraft's distance."""
        positions, placed = self._endpoints[EPHEMERIS].last, []
        for feed, wind in reversed(parts):
            known = positions is not None and feed.at_active_craft
            placed.append(with_distance(Observations(wind), positions) if known else Observations(wind))
        return merge(placed)


def _live_feeds(instrument: Instrument) -> list[Feed]:
    return [feed for feed in feeds_of(WIND) if feed.live and instrument in feed.instruments]


def _finished(found: Observations | None, now: float) -> pd.DataFrame:
    wind = (found or Observations()).wind
    return wind[wind.index + wind["span"] <= now]


def _pieces(start: float, end: float, length: int) -> list[tuple[float, float]]:
    return [(first, min(first + length, end)) for first in range(int(start), int(end), length)]


def _gaps(times: np.ndarray, start: float, end: float, longest: int) -> list[tuple[float, float]]:
    """Spans that cover the gaps in `times`: as few as can be, of at most `longest` seconds."""
    spans = []
    for first, last in _pieces(start, end, longest):
        edges = np.concatenate([[first - MINUTE], times[(times >= first) & (times < last)], [last]])
        holes = np.flatnonzero(np.diff(edges) > min(BACKFILL_GAP, last - first))
        if len(holes):
            spans.append((edges[holes[0]] + MINUTE, edges[holes[-1] + 1]))
    return spans
