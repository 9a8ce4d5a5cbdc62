"""Polling the feeds: which is asked for what, in which order, and when it counts as stale."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from geomagd.feeds import EPHEMERIS, FEEDS, GEOSPACE, KP_FORECAST, WATCHES, WIND, Feed, feeds_of
from geomagd.flows.feeds.clock_check import Witness, check_clock
from geomagd.flows.feeds.endpoint import Endpoint, Fetched
from geomagd.flows.feeds.pacing import Budget
from geomagd.flows.feeds.parsing import Parser
from geomagd.flows.feeds.transfer import Transfer
from geomagd.observations.merge import merge
from geomagd.observations.official import WATCH_LIFE, Official
from geomagd.observations.records import Observations, index_series
from geomagd.readers.formats.craft import INSTRUMENTS, Instrument
from geomagd.settings.feeds import FeedSettings
from geomagd.streams.health import ClockCheck
from geomagd.targets import INDICES
from geomagd.times import DAY, HOUR, MINUTE, Clock

MAX_BACKFILL = 30 * DAY
BACKFILL_GAP = 30 * MINUTE
"""Shorter gaps are the instrument's own, and no other feed has them."""
INACTIVE_LEAD = 4 * MINUTE
"""Other spacecraft often report this much sooner than the active one, whose minutes are worth the wait."""


@dataclass(frozen=True)
class FeedReport:
    """How one feed answered."""

    feed: str
    product: str
    checked: float
    newest: int | None
    """The stamp of its newest usable value. Always None for a feed that cannot grow stale."""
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
    official: Official | None = None
    clock: ClockCheck | None = None


class Poller:
    """No method raises for a feed's fault, and threads may call them at once."""

    def __init__(
        self,
        settings: FeedSettings,
        clock: Clock,
        on_unreadable: Callable[[Feed, bytes], object] = lambda *_: None,
    ) -> None:
        self._clock, self._timeout = clock, settings.timeout_seconds
        self._transfer = Transfer(settings.max_bytes)
        self._endpoints: dict[Feed, Endpoint] = {}
        budgets = {f.provider: Budget(f.provider, settings.poll_seconds, clock) for f in FEEDS.values()}
        for feed in FEEDS.values():
            parser = Parser(feed, clock, lambda: self._endpoints[EPHEMERIS].last)
            self._endpoints[feed] = Endpoint(
                feed, parser, settings, self._transfer, budgets[feed.provider], clock, on_unreadable
            )

    def close(self) -> None:
        self._transfer.close()

    def wind(self) -> Poll:
        """The newest wind at L1. Field and plasma each go down their feeds until one is fresh."""
        deadline, located = time.monotonic() + 2 * self._timeout, self._locate()
        untried = {instrument: live_feeds(instrument) for instrument in INSTRUMENTS}
        parts, reports, witnesses, timeout = [], [], [], self._timeout
        with ThreadPoolExecutor(len(INSTRUMENTS)) as pool:
            while turn := {instrument: feeds.pop(0) for instrument, feeds in untried.items() if feeds}:
                now = self._clock()
                asked = {
                    feed: pool.submit(self._endpoints[feed].ask, now - feed.reach, now, timeout, True)
                    for feed in dict.fromkeys(turn.values())
                }
                for feed, future in asked.items():
                    if (fetched := future.result()) is None:
                        continue
                    witnesses.append(witness(fetched))
                    wind, judged = _finished(fetched.value, self._clock()), []
                    for instrument in (each for each in turn if turn[each] is feed):
                        parts.append(self._as_given_by(feed, instrument, wind))
                        judged.append(self._report(feed, fetched, instrument.times(wind)))
                        if judged[-1].fresh:
                            untried[instrument] = []
                    reports.append(min(judged, key=lambda report: report.newest or 0))
                # The fallbacks share the time that is left, so that one that hangs cannot starve the next.
                timeout = (deadline - time.monotonic()) / max(1, *map(len, untried.values()))
        return Poll((*reports, *located), _joined(parts), clock=check_clock(witnesses, self._clock()))

    def backfill(self, start: float, end: float) -> Poll:
        """Wind at L1 in [start, end), at most its last `MAX_BACKFILL`. Each feed fills what is left."""
        now = self._clock()
        end = min(end, now)
        start = max(start, end - MAX_BACKFILL)
        if start >= end:
            return Poll(())
        reports, parts = self._locate(), list[pd.DataFrame]()
        for feed in (each for each in feeds_of(WIND) if each.backfill):
            times = feed.instruments[0].times
            spans = _gaps(times(_joined(parts).wind).to_numpy(), start, end, feed.longest)
            if spans and (fetched := self._ask_spans(feed, spans)):
                parts.append(_finished(fetched.value, now))
                reports.append(self._report(feed, fetched, times(parts[-1]), spans[-1][1]))
        return Poll(tuple(reports), _joined(parts).between(start, end))

    def product(self, name: str, since: float | None = None) -> Poll:
        """Any product but the wind, from its feeds in turn until one is fresh.

        With `since`, an index's history from that time on, from the feeds that backfill.
        """
        now, polls = self._clock(), []
        for feed in feeds_of(name):
            spans = _pieces((since or now - feed.reach) // DAY * DAY, now, feed.longest)
            if (feed.backfill if since else feed.live) and (fetched := self._ask_spans(feed, spans)):
                polls.append(self._usable(feed, fetched))
                if polls[-1].reports[0].fresh:
                    break
        reports = tuple(poll.reports[0] for poll in polls)
        # A frozen file ends in an unfinished value, so the feed that reaches furthest wins.
        polls.sort(key=lambda poll: poll.reports[0].newest or 0)
        observations = merge([poll.observations for poll in polls])
        return replace(polls[-1], reports=reports, observations=observations) if polls else Poll(())

    def check(self, feed: Feed) -> tuple[FeedReport, Fetched] | None:
        """Send one request to one feed. None if it is off."""
        now = self._clock()
        fetched = self._endpoints[feed].ask(now - feed.reach, now, self._timeout)
        return (self._usable(feed, fetched).reports[0], fetched) if fetched else None

    def _usable(self, feed: Feed, fetched: Fetched) -> Poll:
        """What may be used of one feed's answer at this moment."""
        now, value = int(self._clock()), fetched.value
        poll, stamps = Poll(()), pd.Index([])
        if value is None:
            pass
        elif feed.instruments:
            times = [instrument.times(_finished(value, now)) for instrument in feed.instruments]
            stamps = min(times, key=lambda each: max(each, default=0))
        elif feed.product in INDICES:
            wait = 0 if INDICES[feed.product].published_unfinished else value.spans[feed.product]
            poll = Poll((), value.between(None, now - wait + 1))
            stamps = poll.observations.indices[feed.product].index
        elif feed.product == GEOSPACE:  # a forecast, so its newest stamps lie ahead
            poll = Poll((), peer=value.loc[: now + 3 * HOUR])
            stamps = poll.peer.index
        elif feed.product == KP_FORECAST:
            poll, stamps = Poll((), official=Official(value)), pd.Index(value["time"])
        elif feed.product == WATCHES:
            poll = Poll((), official=Official(watches=value).between(now - WATCH_LIFE, now + 1))
        report = self._report(feed, fetched, stamps)
        # An old forecast would pass for one that was issued when we first saw it.
        return replace(poll, reports=(report,), official=None if report.stale else poll.official)

    def _report(self, feed: Feed, fetched: Fetched, stamps: pd.Index, until: float = np.inf) -> FeedReport:
        now = self._clock()
        newest = int(stamps[-1]) if len(stamps) else None
        old = feed.stale_after is not None and min(now, until) - (newest or -np.inf) > feed.stale_after
        return FeedReport(
            feed.name, feed.product, now, newest, fetched.error, bool(old and not fetched.error)
        )

    def _ask_spans(self, feed: Feed, spans: Sequence[tuple[float, float]]) -> Fetched | None:
        """The spans as one. A failure pauses the feed, which ends the asking."""
        parts = [part for span in spans if (part := self._endpoints[feed].ask(*span, self._timeout))]
        if len(parts) < 2:
            return parts[0] if parts else None
        error = next((part.error for part in parts if part.error), None)
        return Fetched(merge([part.value for part in parts if part.value]), error)

    def _as_given_by(self, feed: Feed, instrument: Instrument, wind: pd.DataFrame) -> pd.DataFrame:
        """The first choice's wind; or a fallback's, flagged, from where the first choice left off."""
        wind = _without_lead(wind, instrument)
        first = live_feeds(instrument)[0]
        if feed is first:
            return wind
        given = instrument.times(_finished(self._endpoints[first].last, self._clock()))
        own = wind.loc[max(given, default=0) + 1 :].dropna(subset=instrument.columns, how="all")
        others = [name for each in INSTRUMENTS if each is not instrument for name in each.columns]
        # ACE's real-time density has run as low as a tenth of the primary spacecraft's.
        others += [] if feed.at_active_craft else ["density"]
        flags = own["flags"] & int(instrument.suspect) | int(instrument.fallback)
        return own.assign(**dict.fromkeys(others, np.nan), flags=flags)

    def _locate(self) -> list[FeedReport]:
        """Ask for the ephemeris if it is due. The distance changes by well under 1 % a day."""
        now, endpoint = self._clock(), self._endpoints[EPHEMERIS]
        if (fetched := endpoint.ask(now - DAY, now, self._timeout / 4)) is None:
            return []
        endpoint.rest(15 * MINUTE if fetched.error else EPHEMERIS.every * MINUTE)
        return [self._report(EPHEMERIS, fetched, pd.Index([]))]


def live_feeds(instrument: Instrument) -> list[Feed]:
    return [feed for feed in feeds_of(WIND) if feed.live and instrument in feed.instruments]


def witness(fetched: Fetched) -> Witness:
    """Of a solar wind feed's answer."""
    return Witness(fetched.date_error, fetched.value.wind.index.to_numpy() if fetched.value else np.empty(0))


def _without_lead(wind: pd.DataFrame, instrument: Instrument) -> pd.DataFrame:
    """`wind`, less the few minutes by which an inactive spacecraft is ahead of the active one."""
    stand_in = wind["flags"].to_numpy() & instrument.fallback > 0
    active = wind.index[wind[instrument.key].notna() & ~stand_in]
    if not len(active) or wind.index[-1] - active[-1] > INACTIVE_LEAD:
        return wind
    return wind[(wind.index <= active[-1]) | ~stand_in]


def _joined(parts: Sequence[pd.DataFrame]) -> Observations:
    """Merge wind, the first part winning."""
    return merge([Observations(wind) for wind in reversed(parts)])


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
            spans.append((float(edges[holes[0]] + MINUTE), float(edges[holes[-1] + 1])))
    return spans
