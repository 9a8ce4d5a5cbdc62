"""What the live ingester knows, and which of it has yet to go onto the streams."""

import logging
import threading
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict

import numpy as np
import pandas as pd
import redis

from geomagd import features
from geomagd.errors import InputError
from geomagd.feeds import EPHEMERIS, feeds_of
from geomagd.flows.feeds.polling import Poll, Poller
from geomagd.observations.merge import merge
from geomagd.observations.records import Observations
from geomagd.settings import Settings
from geomagd.streams.bus import Bus
from geomagd.streams.messages import LIVE, FeatureBatch, ObservationBatch
from geomagd.targets import INDICES, live_delays
from geomagd.times import DAY, HOUR, MINUTE, Clock

log = logging.getLogger(__name__)

BATCH = 32
MAX_HOLE = 15 * MINUTE
RTSW_REACH = 20 * HOUR


class LiveSource:
    """The feeds. Its methods are called from several threads, one for each product."""

    def __init__(self, settings: Settings, bus: Bus, clock: Clock) -> None:
        self._settings, self._bus, self._clock = settings, bus, clock
        self.poller = Poller(settings.feeds, clock)
        self._lock = threading.RLock()
        self._history = self._sent = Observations()
        self._sent_mark: str | None = None
        self._archived: set[int] = set()
        self._first_issue: int | None = None
        self._whole_until: float = 0
        self._faults: dict[str, str] = {}
        self.asked: set[str] = set()
        """The products that have been polled, with or without success."""

    def resume(self, history: Observations, issued: Sequence[int]) -> None:
        """Go on from what the archive holds: recent observations, and the cycles it has forecasts of."""
        self._history = self._sent = history.without(*(INDICES.keys() - input_indices()))
        self._archived = set(issued)
        self._first_issue = min(issued, default=None)
        if len(history.wind) and history.wind.index[0] < self._clock() - 120 * HOUR:
            self._whole_until = history.wind.index[-1]

    def fetch_wind(self) -> None:
        self._keep((poll := self.poller.wind()).observations)
        self._report(poll)

    def fetch(self, product: str) -> None:
        poll = self.poller.index(product) if product in INDICES else self.poller.geospace()
        batch = ObservationBatch(LIVE, now := self._clock(), poll.observations, poll.peer.loc[int(now) + 1 :])
        if product in input_indices():
            self._keep(poll.observations)
        elif len(batch.geospace) or not batch.observations.empty:
            self._bus.publish("observations", batch)
        self._report(poll)

    def gap(self) -> float | None:
        """Where the wind has a hole that no backfill has seen yet, or one too old for the minute feed."""
        now = self._clock()
        start = max(min(self._whole_until, now), now - features.HOURS * HOUR)
        times = np.append(start, self._history.between(start).wind.index)
        holes = np.flatnonzero(np.diff(times) > MAX_HOLE)
        if len(holes):
            return times[holes[0]]
        return times[-1] if now - times[-1] > RTSW_REACH else None

    def fetch_gap(self) -> None:
        start = self.gap()
        if start is not None:
            poll = self.poller.backfill(int(start), int(self._clock()))
            self._keep(poll.observations, fills=True)
            self._report(poll)
            if any(report.newest for report in poll.reports) and len(self._history.wind):
                self._whole_until = self._history.wind.index[-1]

    def publish_features(self) -> None:
        """Publish every cycle that nobody has published yet, the newest first and by itself."""
        history, now = self._history, self._clock()
        issues = self._unpublished(history, now)
        # Such an index's newest value is unfinished until a later one appears, whatever the clock says.
        unfinished = [name for name, index in INDICES.items() if index.published_unfinished]
        known = history.with_indices(**{name: history.indices[name].iloc[:-1] for name in unfinished})
        on_time = issues >= now - self._settings.stale_minutes * MINUTE
        for late, group in ((False, issues[on_time]), (True, issues[~on_time])):
            size = BATCH if late else 1
            for end in range(len(group), 0, -size):
                batch = group[max(end - size, 0) : end]
                message = FeatureBatch(LIVE, features.build(known, batch, live_delays()), late)
                self._bus.publish("features", message, _marks(batch))

    def publish_observations(self) -> None:
        """Send the archive what is new or revised; everything, if a fail-over lost the last message."""
        with self._lock:
            if self._sent_mark and not self._bus.marked([self._sent_mark])[0]:
                self._sent, self._sent_mark = Observations(), None
            news = _difference(self._history, self._sent)
            if not news.empty:
                mark = f"observations:{uuid.uuid4().hex}"
                self._bus.publish("observations", ObservationBatch(LIVE, self._clock(), news), [mark], DAY)
                self._sent, self._sent_mark = self._history, mark

    def _unpublished(self, history: Observations, now: float) -> np.ndarray:
        issues = features.issue_times(history)
        reach = max(self._settings.catch_up_hours * HOUR, self._settings.stale_minutes * MINUTE)
        issues = issues[(issues >= now - reach) & (issues <= now + MINUTE)]
        if not len(issues):
            return issues
        if self._first_issue is None:  # a cold start has missed nothing
            self._first_issue = int(issues[-1])
        issues = issues[(issues >= self._first_issue) & ~np.isin(issues, list(self._archived))]
        return issues[~np.array(self._bus.marked(_marks(issues)), bool)]

    def _keep(self, found: Observations, fills: bool = False) -> None:
        with self._lock:
            history = merge([found, self._history] if fills else [self._history, found])
            # Cut by the data's own time, so that a clock that jumps cannot empty the history.
            newest = history.wind.index[-1] if len(history.wind) else self._clock()
            self._history = history.between(newest - features.HISTORY - self._settings.catch_up_hours * HOUR)

    def _report(self, poll: Poll) -> None:
        """Log each change in a feed's health, and raise if no feed of the product answered."""
        self.asked.update(report.product for report in poll.reports)
        for report in poll.reports:
            fault = report.error or ("its data are stale" if report.stale else "")
            if bool(fault) != bool(self._faults.get(report.feed)):
                (log.warning if fault else log.info)("feed %s: %s", report.feed, fault or "back")
            self._faults[report.feed] = fault
            with suppress(redis.RedisError):  # the data are kept, and go out when the stream server is back
                self._bus.health.report_feed(report.feed, asdict(report))
                self._bus.health.count("fetch_errors", report.feed, int(report.error is not None))
        needed = [report for report in poll.reports if report.feed != EPHEMERIS.name]
        if needed and all(report.error for report in needed):
            raise InputError(f"no {needed[0].product} feed can be reached")


def input_indices() -> list[str]:
    """The indices that a feed gives in time for a forecast."""
    return [name for name in INDICES if any(feed.for_forecasts for feed in feeds_of(name))]


def _marks(issues: np.ndarray) -> list[str]:
    return [f"cycle:{issue}" for issue in issues]


def _difference(now: Observations, before: Observations) -> Observations:
    def changed(new: pd.DataFrame, old: pd.DataFrame) -> pd.DataFrame:
        values, earlier = new.to_numpy(float), old.reindex(new.index).to_numpy(float)
        same = np.isclose(values, earlier, rtol=0, atol=1e-4, equal_nan=True)
        return new[~(same.all(axis=1) if same.ndim == 2 else same)]

    indices = {name: changed(values, before.indices[name]) for name, values in now.indices.items()}
    return Observations(changed(now.wind, before.wind), indices, now.spans)
