"""Files as the source of the solar wind flow, with the data's own clock."""

import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from geomagd import features
from geomagd.features.outlook import build_outlook, outlook_issue_times
from geomagd.models.serving.request import Cycles
from geomagd.observations.official import WATCH_LIFE, Official
from geomagd.observations.records import Observations
from geomagd.streams.bus import Bus
from geomagd.streams.messages import FeatureBatch, ObservationBatch, OutlookFeatureBatch

CYCLES_PER_RUN = 512
"""Cycles in one flow run, so that Prefect's overhead does not set the speed."""
CYCLES_PER_MESSAGE = 64
MAX_BEHIND = 4
"""Messages that the archive and the alerter may have waiting before the replay pauses."""


@dataclass(frozen=True)
class ReplayPlan:
    cycles: Cycles
    speed: float
    """Seconds of data for each second; infinite for as fast as possible."""
    paced_from: int = 0
    """Cycles before this time go as fast as possible whatever the speed."""
    official: Official = field(default_factory=Official)

    def outlook_issues(self) -> np.ndarray:
        """The outlooks between the first cycle and the last, and one at the start if anything is known."""
        issues, cycles = outlook_issue_times(self.cycles.observations, self.official), self.cycles.issues
        issues = issues[issues <= cycles[-1]]
        return np.unique(np.maximum(issues, cycles[0]))


class ReplaySource:
    def __init__(
        self,
        plan: ReplayPlan,
        bus: Bus,
        stop: threading.Event,
        archived: Sequence[int],
        outlooks: Sequence[int],
    ) -> None:
        """`archived` and `outlooks` are the issue times that the archive has already."""
        self._plan, self._bus, self._stop = plan, bus, stop
        issues = plan.cycles.issues
        self._run = f"replay-{issues[0]}"
        self._todo = issues[~np.isin(issues, archived)]
        self._due = self._todo[:0]
        self._outlooks = np.setdiff1d(plan.outlook_issues(), np.array(outlooks, np.int64))
        self._told = -np.inf
        self._origin: tuple[float, int] | None = None

    @property
    def remaining(self) -> int:
        return len(self._due) + len(self._todo)

    def seconds_to_next(self) -> float:
        if len(self._due) or self._todo[0] < self._plan.paced_from:
            return 0
        return max((self._todo[0] - self._data_time()) / self._plan.speed, 0) if self._paced else 0

    def fetch_wind(self) -> None:
        if not len(self._due):
            count = min(int(np.searchsorted(self._todo, self._data_time(), side="right")), CYCLES_PER_RUN)
            self._due, self._todo = self._todo[:count], self._todo[count:]

    def publish_features(self) -> None:
        """One message at a time, so that forecasts reach the alerter in order however many workers run."""
        cycles = self._plan.cycles
        for windows in features.batches(cycles.observations, self._due, cycles.delays, CYCLES_PER_MESSAGE):
            if not self._await_turn():
                return
            self._tell(now := int(windows.issue[-1]))
            # The outlooks go first: the alerter holds each until the cycles have reached its issue time.
            if len(due := self._outlooks[self._outlooks <= now]):
                inputs = build_outlook(cycles.observations, self._plan.official, due, cycles.delays)
                self._bus.publish("features", OutlookFeatureBatch(self._run, inputs))
                self._outlooks = self._outlooks[len(due) :]
                if not self._await_turn():
                    return
            self._bus.publish("features", FeatureBatch(self._run, windows))
            self._due = self._due[len(windows) :]

    def _await_turn(self) -> bool:
        """Wait until the workers are idle and the other services are not far behind. False at a stop."""
        waiting = self._bus.waiting
        while waiting("features") or waiting("forecasts", "observations", "extras") > MAX_BEHIND:
            if self._stop.wait(0.02):
                break
        return not self._stop.is_set()

    def publish_observations(self) -> None:
        """They went out ahead of each message of features."""

    def _tell(self, now: int) -> None:
        """Archive what was measured by `now`, from the start of the first window on."""
        observations = self._plan.cycles.observations
        since = max(self._told, self._due[0] - features.HISTORY)
        indices = {
            name: observations.between(since - span + 1, now - span + 1).indices[name]
            for name, span in observations.spans.items()
        }
        news = Observations(observations.between(since, now).wind, indices, observations.spans)
        official = self._plan.official.between(max(self._told + 1, self._due[0] - WATCH_LIFE), now + 1)
        self._bus.publish("observations", ObservationBatch(self._run, time.time(), news, official=official))
        self._told = now

    @property
    def _paced(self) -> bool:
        return self._plan.speed != np.inf

    def _data_time(self) -> float:
        if not (self._paced and len(self._todo)):
            return np.inf
        if self._todo[0] < self._plan.paced_from:
            return self._plan.paced_from - 1
        self._origin = self._origin or (time.monotonic(), int(self._todo[0]))
        return self._origin[1] + (time.monotonic() - self._origin[0]) * self._plan.speed
