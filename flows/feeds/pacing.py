"""What keeps us from asking too often: pauses that grow, and a budget for each provider."""

import threading
import time
from dataclasses import dataclass, field

from geomagd.errors import InputError
from geomagd.feeds import Provider
from geomagd.times import Clock

BUDGET_POLLS = 60
"""A budget holds for this many solar wind polls: an hour, at the default pace."""
UNRESERVED = 0.75
"""The share of a budget that is open to all. The rest is kept for the newest solar wind."""


@dataclass(frozen=True)
class Pause:
    """It ends by the given clock or the monotonic one, so that a clock that stops or jumps blocks nothing."""

    since: float = 0
    seconds: float = 0
    since_monotonic: float = field(default_factory=time.monotonic)

    def left(self, now: float) -> float:
        passed = max(now - self.since, time.monotonic() - self.since_monotonic)
        return max(self.seconds - passed, 0) if now >= self.since else 0


def backed_off(first: float, failures: int, longest: float) -> float:
    """The wait after so many failures in a row: `first`, and then twice as long each time."""
    return min(first * 2 ** min(max(failures - 1, 0), 30), longest)


class Budget:
    """The requests that a provider may still be sent. Threads may share one."""

    def __init__(self, provider: Provider, poll_seconds: float, clock: Clock) -> None:
        self._provider, self._seconds, self._clock = provider, BUDGET_POLLS * poll_seconds, clock
        self._spent: list[Pause] = []
        self._lock = threading.Lock()

    def spend(self, urgent: bool) -> None:
        """Count one request, or refuse it."""
        with self._lock:
            now = self._clock()
            self._spent = [request for request in self._spent if request.left(now)]
            if len(self._spent) >= self._provider.budget * (1 if urgent else UNRESERVED):
                raise InputError(f"not asked: the budget of requests to {self._provider.name} is spent")
            self._spent.append(Pause(now, self._seconds))
