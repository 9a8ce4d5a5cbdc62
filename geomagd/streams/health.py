"""Figures that the processes share through the stream server, for `/metrics`, `/readyz` and `status`."""

import json
import math
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

HEARTBEAT_SECONDS = 30
CLOCK_CHECK_SECONDS = 900
BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, float("inf"))


@dataclass(frozen=True)
class ClockCheck:
    """How the ingester's clock compares with the feeds."""

    error: float
    """Seconds by which it is ahead; negative if it is slow."""
    problem: str
    """What is wrong and what to do, for people; empty if the clock can be trusted."""


class Health:
    def __init__(self, redis: Any, prefix: str) -> None:
        self._redis = redis
        self._prefix = prefix

    def beat(self, service: str, problem: str = "") -> None:
        """Say that `service` runs, and what, if anything, keeps it from its work."""
        self._redis.set(f"{self._prefix}:alive:{service}", problem, ex=HEARTBEAT_SECONDS)

    def services(self, *names: str) -> dict[str, str | None]:
        """Each service's problem: empty if it has none, None if it is not running."""
        problems = self._redis.mget([f"{self._prefix}:alive:{name}" for name in names])
        return {
            name: None if text is None else text.decode() for name, text in zip(names, problems, strict=True)
        }

    def count(self, counter: str, label: str, amount: int = 1) -> None:
        self._redis.hincrby(f"{self._prefix}:count:{counter}", label, amount)

    def counts(self, counter: str) -> dict[str, int]:
        """Label → total of `fetch_errors` (by feed), `dead_letters` or `dropped_messages` (by stream),
        `model_refusals` (by target) or `prefect_bypasses` (by flow)."""
        return {label: int(total) for label, total in self._hash(f"count:{counter}").items()}

    def time_inference(self, seconds: Mapping[str, float]) -> None:
        """Record the time that one cycle took for each target."""
        with self._redis.pipeline(transaction=False) as batch:
            for target, taken in seconds.items():
                batch.hincrby(f"{self._prefix}:inference", f"{target} {bisect_left(BUCKETS, taken)}", 1)
                batch.hincrbyfloat(f"{self._prefix}:inference", f"{target} sum", taken)
            batch.execute()

    def inference(self) -> dict[str, tuple[list[int], float]]:
        """Target → the count in each of `BUCKETS` (not cumulative), and the total seconds."""
        found = self._hash("inference")
        return {
            target: (
                [int(found.get(f"{target} {n}", 0)) for n in range(len(BUCKETS))],
                float(found[f"{target} sum"]),
            )
            for target in sorted(name.split()[0] for name in found if name.endswith(" sum"))
        }

    def report_feed(self, feed: str, report: Mapping[str, Any], seconds: float = 3600) -> None:
        """The report counts for `seconds`, so that a feed that is no longer asked does not look healthy."""
        with self._redis.pipeline() as batch:
            batch.set(f"{self._prefix}:feed:{feed}", json.dumps(report), px=math.ceil(1000 * seconds))
            batch.sadd(f"{self._prefix}:feed_names", feed).execute()

    def forget_feed(self, feed: str) -> None:
        self._redis.delete(f"{self._prefix}:feed:{feed}")

    def feeds(self) -> dict[str, dict[str, Any]]:
        """Feed → its last report: `product`, `checked`, `newest` (or None), `error` (or None), `stale`."""
        names = sorted(name.decode() for name in self._redis.smembers(f"{self._prefix}:feed_names"))
        reports = self._redis.mget([f"{self._prefix}:feed:{name}" for name in names]) if names else []
        return {name: json.loads(report) for name, report in zip(names, reports, strict=True) if report}

    def report_clock(self, check: ClockCheck) -> None:
        self._redis.set(f"{self._prefix}:clock", json.dumps(asdict(check)), ex=CLOCK_CHECK_SECONDS)

    def clock(self) -> ClockCheck | None:
        """The last check, unless it is old."""
        found = self._redis.get(f"{self._prefix}:clock")
        return ClockCheck(**json.loads(found)) if found else None

    def _hash(self, name: str) -> dict[str, str]:
        return {
            key.decode(): value.decode()
            for key, value in self._redis.hgetall(f"{self._prefix}:{name}").items()
        }
