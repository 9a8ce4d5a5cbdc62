"""What the live ingester knows: fetching it, and sending it to the archive."""

import threading
import uuid
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from geomagd import features
from geomagd.errors import InputError
from geomagd.features.outlook import KP_HISTORY_DAYS
from geomagd.feeds import WIND, feeds_of, input_indices
from geomagd.flows.feeds.cycles import CyclePublisher
from geomagd.flows.feeds.polling import Poll, Poller
from geomagd.flows.feeds.reporting import Reporter
from geomagd.flows.feeds.saved import UNREADABLE, save_answer
from geomagd.observations.merge import merge
from geomagd.observations.official import WATCH_LIFE, Official
from geomagd.observations.records import Observations
from geomagd.readers.formats.craft import INSTRUMENTS
from geomagd.settings import Settings
from geomagd.streams.bus import Bus
from geomagd.streams.messages import LIVE, ObservationBatch
from geomagd.targets import INDICES, KP
from geomagd.times import DAY, HOUR, MINUTE, Clock, iso

MAX_HOLE = 15 * MINUTE
RTSW_REACH = 20 * HOUR
KP_REACH = (KP_HISTORY_DAYS + 1) * DAY


class LiveSource:
    """The feeds. Its methods are called from several threads, one for each job."""

    def __init__(self, settings: Settings, home: Path, bus: Bus, clock: Clock) -> None:
        self._settings, self._bus, self._clock = settings, bus, clock
        self.poller = Poller(
            settings.feeds,
            clock,
            lambda feed, content: save_answer(home / UNREADABLE, feed, content, settings.feeds),
        )
        self._reporter = Reporter(bus.health, settings.feeds.poll_seconds)
        self._cycles = CyclePublisher(settings, bus, clock)
        self._lock = threading.RLock()
        self._history = self._sent = Observations()
        self._official = self._sent_official = Official()
        self._sent_mark: str | None = None
        self._whole_until: float = 0
        self._kp_is_settled = not any(
            feed.backfill and settings.feeds.url(feed.name) for feed in feeds_of(KP.name)
        )
        """Its history has been fetched, or no feed that has it is on."""
        self.asked: set[str] = set()
        """The products that have been polled, with or without success."""

    def resume(self, history: Observations, official: Official, issued: Sequence[int]) -> None:
        """Go on from what the archive holds: recent inputs, and the cycles it has forecasts of."""
        self._history = self._sent = history.without(*(INDICES.keys() - input_indices()))
        self._official = self._sent_official = official
        self._cycles.resume(issued)
        if len(history.wind) and history.wind.index[0] < self._clock() - 120 * HOUR:
            self._whole_until = history.wind.index[-1]

    def fetch_wind(self) -> None:
        self._take(WIND, self.poller.wind())

    def fetch(self, product: str) -> None:
        poll, now = self.poller.product(product), self._clock()
        if product not in input_indices():  # it only passes through, to be verified or verified against
            batch = ObservationBatch(LIVE, now, poll.observations, poll.peer.loc[int(now) + 1 :])
            if len(batch.geospace) or not batch.observations.empty:
                self._bus.publish("observations", batch)
            poll = Poll(poll.reports, official=poll.official)
        self._take(product, poll)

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
        if (start := self.gap()) is None:
            return
        poll = self.poller.backfill(int(start), int(self._clock()))
        self._keep(poll.observations, fills=True)
        if any(report.newest for report in poll.reports) and len(self._history.wind):
            self._whole_until = self._history.wind.index[-1]
        self.asked.add(WIND)
        self._reporter.report(poll)
        if self.gap() is not None:
            raise InputError("no feed has the solar wind that is missing")

    def lacks_kp(self) -> bool:
        """Whether the months of Kp that the outlook reads have yet to be asked for."""
        held = len(self._history.kp.loc[self._clock() - KP_REACH :]) * KP.interval
        return not self._kp_is_settled and held < KP_REACH - 2 * DAY

    def fetch_kp_history(self) -> None:
        since = self._clock() - KP_REACH
        poll = self.poller.product(KP.name, since)
        self._keep(poll.observations, fills=True)
        self._kp_is_settled = not poll.observations.empty
        self._reporter.report(poll)
        if self.lacks_kp():
            raise InputError(f"no feed has Kp since {iso(since)[:7]}, so the outlook knows less of the past")

    def publish_features(self) -> None:
        self._cycles.publish_due(self._history)

    def hindcast_is_due(self) -> bool:
        return len(self._cycles.past_issues(self._history)) > 0

    def publish_hindcast(self) -> None:
        self._cycles.publish_past(self._history)

    def outlook_is_due(self) -> bool:
        return not self._reporter.clock_is_wrong and self._cycles.outlook_is_due(
            self._history, self._official
        )

    def publish_outlook(self) -> None:
        with self._lock:  # the alerts must know a watch before the outlook that follows from it
            self.publish_observations()
            history, official = self._history, self._official
        self._cycles.publish_outlook(history, official)

    def publish_observations(self) -> None:
        """Send the archive what is new or revised; everything, if a fail-over lost the last message."""
        with self._lock:
            if self._sent_mark and not self._bus.marked([self._sent_mark])[0]:
                self._sent, self._sent_official, self._sent_mark = Observations(), Official(), None
            if self._history is self._sent and self._official is self._sent_official:
                return
            news = _difference(self._history, self._sent)
            # SWPC's products are few rows, and the archive keeps each as it was first seen.
            official = Official() if self._official is self._sent_official else self._official
            if not (news.empty and official.empty):
                mark = f"observations:{uuid.uuid4().hex}"
                batch = ObservationBatch(LIVE, self._clock(), news, official=official)
                self._bus.publish("observations", batch, [mark], DAY)
                self._sent, self._sent_official, self._sent_mark = self._history, self._official, mark

    def _take(self, product: str, poll: Poll) -> None:
        self._keep(poll.observations)
        if poll.official:
            with self._lock:
                self._official = _with_news(self._official, poll.official, self._clock())
        self.asked.add(product)
        self._reporter.report(poll)

    def _keep(self, found: Observations, fills: bool = False) -> None:
        if found.empty:
            return
        with self._lock:
            older, newer = (found, self._history) if fills else (self._history, found)
            history = merge([_without_suspects(older, newer), newer])
            # Cut by the data's own time, so that a clock that jumps cannot empty the history.
            newest = history.wind.index[-1] if len(history.wind) else self._clock()
            recent = history.between(newest - features.HISTORY - self._settings.catch_up_hours * HOUR)
            self._history = recent.with_indices(kp=history.kp.loc[newest - KP_REACH :])


def _without_suspects(older: Observations, newer: Observations) -> Observations:
    """`older`, less the minutes that `newer` distrusts. The week's file repeats them with no warning."""
    wind = older.wind
    for instrument in INSTRUMENTS:
        suspect = newer.wind.index[newer.wind["flags"].to_numpy() & instrument.suspect > 0]
        if len(suspect):
            wind = wind.assign(**wind[list(instrument.columns)].drop(suspect, errors="ignore"))
    return Observations(wind, older.indices, older.spans)


def _with_news(known: Official, seen: Official, now: float) -> Official:
    """`known` itself, unless `seen` has a new watch or a forecast with a new or changed value."""
    newest = known.forecasts[known.forecasts["issued"] == known.forecasts["issued"].max()]
    same = seen.forecasts.empty or len(seen.forecasts.merge(newest, on=["time", "kp"])) == len(seen.forecasts)
    if same and seen.watches["issued"].isin(known.watches["issued"]).all():
        return known
    return known.between(now - WATCH_LIFE).joined(Official(watches=seen.watches) if same else seen)


def _difference(now: Observations, before: Observations) -> Observations:
    """What is new or revised. An index whose newest value is unfinished always brings its last two."""

    def changed(new: pd.DataFrame, old: pd.DataFrame, last: int = 0) -> pd.DataFrame:
        values, earlier = new.to_numpy(float), old.reindex(new.index).to_numpy(float)
        same = np.isclose(values, earlier, rtol=0, atol=1e-4, equal_nan=True)
        differs = ~(same.all(axis=1) if same.ndim == 2 else same)
        differs[max(len(differs) - last, 0) :] = differs.any()
        return new[differs]

    indices = {
        name: changed(values, before.indices[name], 2 if INDICES[name].published_unfinished else 0)
        for name, values in now.indices.items()
    }
    return Observations(changed(now.wind, before.wind), indices, now.spans)
