"""Which live cycles and outlooks have yet to go to the workers, and sending their inputs."""

import time
from collections.abc import Sequence

import numpy as np

from geomagd import features
from geomagd.errors import GeomagdError
from geomagd.features.outlook import build_outlook
from geomagd.observations.official import Official
from geomagd.observations.records import Observations
from geomagd.settings import Settings
from geomagd.streams.bus import Bus
from geomagd.streams.messages import LIVE, FeatureBatch, OutlookFeatureBatch
from geomagd.targets import INDICES, KP, live_delays
from geomagd.times import DAY, HOUR, MINUTE, Clock

CATCH_UP_BATCH = 32
HINDCAST_STEP = 30 * MINUTE
HINDCAST_BATCH = 16
"""Few enough cycles that a live one, which a worker always takes next, is not kept waiting."""
WORKER_PATIENCE = 60
KP_PATIENCE = 30 * MINUTE
"""How long after a window's end the outlook waits for that window's Kp."""


class CyclePublisher:
    def __init__(self, settings: Settings, bus: Bus, clock: Clock) -> None:
        self._settings, self._bus, self._clock = settings, bus, clock
        self._archived: set[int] = set()
        self._first_issue: int | None = None
        """Every cycle from this one on is owed."""
        self._hindcast_until = 0
        self._outlook: tuple[int, tuple[int, ...]] = (0, ())
        """The last outlook's issue time, and its `_news`."""

    def resume(self, issued: Sequence[int]) -> None:
        """Go on from the cycles that the archive has. A hindcast's are sparse by design, so none is owed."""
        self._archived = set(issued)
        every_minute = [issue for issue in issued if issue % HINDCAST_STEP]
        self._first_issue = min(every_minute, default=max(issued, default=None))

    def publish_due(self, history: Observations) -> None:
        """Publish every cycle that nobody has published yet, the newest first and by itself."""
        now, settings = self._clock(), self._settings
        issues = features.issue_times(history)
        reach = max(settings.catch_up_hours * HOUR, settings.stale_minutes * MINUTE)
        issues = issues[(issues >= now - reach) & (issues <= now + MINUTE)]
        if not len(issues):
            return
        if self._first_issue is None:  # a cold start has missed nothing
            self._first_issue = self._hindcast_until = int(issues[-1])
        issues = self._unpublished(issues[issues >= self._first_issue])
        on_time = issues >= now - settings.stale_minutes * MINUTE
        for batch in _newest_first(issues[on_time], 1):
            self._publish(history, batch, late=False)
        for batch in _newest_first(issues[~on_time], CATCH_UP_BATCH):
            self._publish(history, batch, late=True)

    def past_issues(self, history: Observations) -> np.ndarray:
        """The cycles before a cold start that are still to be hindcast, once the first live one is out."""
        end = self._hindcast_until
        if not end or end < self._clock() - DAY or not self._bus.marked(_marks(np.array([end])))[0]:
            return np.empty(0, np.int64)
        issues = features.issue_times(history.between(end - self._settings.feeds.hindcast_days * DAY, end))
        return self._unpublished(issues[(issues % HINDCAST_STEP == 0) & (issues < end)])

    def publish_past(self, history: Observations) -> None:
        """One message at a time, each when the workers are idle. The live cycle is thus judged first."""
        for batch in _newest_first(self.past_issues(history), HINDCAST_BATCH):
            deadline = time.monotonic() + WORKER_PATIENCE
            while self._bus.waiting("features"):
                if time.monotonic() > deadline:
                    raise GeomagdError("no worker is free")
                time.sleep(0.05)
            self._publish(history, batch, late=True)

    def outlook_is_due(self, history: Observations, official: Official) -> bool:
        """At a start, after each Kp window, and when SWPC says something new; at most once a minute."""
        now, (issue, news) = self._clock(), self._outlook
        if (history.kp.empty and official.forecasts.empty) or issue <= now < issue + MINUTE:
            return False
        window_end = (now - KP_PATIENCE) // KP.interval * KP.interval
        return news != _news(history, official) or not window_end <= issue <= now

    def publish_outlook(self, history: Observations, official: Official) -> None:
        issue = int(self._clock()) // MINUTE * MINUTE
        windows = build_outlook(_finished(history), official, np.array([issue]), live_delays())
        self._bus.publish("features", OutlookFeatureBatch(LIVE, windows), [f"outlook:{issue}"])
        self._outlook = issue, _news(history, official)

    def _unpublished(self, issues: np.ndarray) -> np.ndarray:
        issues = issues[~np.isin(issues, list(self._archived))]
        return issues[~np.array(self._bus.marked(_marks(issues)), bool)]

    def _publish(self, history: Observations, issues: np.ndarray, late: bool) -> None:
        windows = features.build(_finished(history), issues, live_delays())
        self._bus.publish("features", FeatureBatch(LIVE, windows, late), _marks(issues))


def _finished(history: Observations) -> Observations:
    """Where the newest value comes out unfinished, it is so until a later one appears, whatever the time."""
    unfinished = [name for name, index in INDICES.items() if index.published_unfinished]
    return history.with_indices(**{name: history.indices[name].iloc[:-1] for name in unfinished})


def _news(history: Observations, official: Official) -> tuple[int, ...]:
    """It changes with a new Kp window, a longer history of Kp, and a new forecast or watch."""
    stamps = history.kp.index, official.forecasts["issued"], official.watches["issued"]
    return round(len(history.kp) * KP.interval / (28 * DAY)), *(max(each, default=0) for each in stamps)


def _newest_first(issues: np.ndarray, size: int) -> list[np.ndarray]:
    return [issues[max(end - size, 0) : end] for end in range(len(issues), 0, -size)]


def _marks(issues: np.ndarray) -> list[str]:
    return [f"cycle:{issue}" for issue in issues]
