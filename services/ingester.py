"""What the ingest services of live running and of a replay share."""

import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import redis
from prefect import Flow

from geomagd.errors import GeomagdError
from geomagd.flows.feeds.live import LiveSource
from geomagd.flows.feeds.pacing import Pause, backed_off
from geomagd.flows.feeds.replay import ReplaySource
from geomagd.flows.orchestration import runtime, schedule
from geomagd.flows.orchestration.runner import FlowRunner, api_answers
from geomagd.flows.secular_variation import update_secular_variation
from geomagd.models.serving import promotions
from geomagd.services.archive import database, reading
from geomagd.services.context import Context
from geomagd.streams.bus import Bus
from geomagd.times import DAY, HOUR, MINUTE

log = logging.getLogger(__name__)

FIRST_START_SECONDS = 120
"""How long a new home waits for its own Prefect server to set itself up."""


def in_background(work: Callable[[], None]) -> None:
    threading.Thread(target=work, daemon=True).start()


class Ingester:
    """What live running and replay share: the connections, the heartbeat and the field model."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.bus = Bus(context.settings, context.home)
        self.engine = database.connect(context.settings, context.home)
        self.prefect_up = threading.Event()
        self.runner = FlowRunner(self.prefect_up, self._count_bypass)
        self._faults: dict[str, str] = {}
        self._probed = threading.Event()
        in_background(self._watch)

    def begin(self, source: LiveSource | ReplaySource) -> None:
        sv_product = partial(self.read, reading.sv_product)
        runtime.begin(runtime.Runtime(self.context.settings, self.context.home, self.bus, source, sv_product))

    def await_prefect(self, patient: bool) -> None:
        self._probed.wait(3)
        if patient and not self.context.settings.prefect_url and not self.prefect_up.is_set():
            log.info("waiting for the Prefect server to start")
            self.wait_until(self.prefect_up.is_set, FIRST_START_SECONDS)

    def wait_until(self, condition: Callable[[], bool], seconds: float = math.inf) -> None:
        """Wait until `condition` holds, the time is up or the service stops. A server may be away."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            with suppress(redis.RedisError, *database.UNAVAILABLE):
                if condition():
                    return
            if self.context.stop.wait(0.1):
                return

    def attempt(self, flow: Flow, patience: float, needed: Callable[[], bool] = lambda: True) -> bool:
        """Run a flow if it is needed. A failure is logged when it is new, and left to the next run."""
        try:
            if needed():
                self.runner.run(flow, patience)
        except Exception as error:
            expected = isinstance(error, GeomagdError | redis.RedisError | OSError)
            if self._faults.get(flow.name) != str(error) and not self.context.stop.is_set():
                log.warning("%s failed: %s", flow.name, error, exc_info=not expected)
            self._faults[flow.name] = str(error)
            return False
        self._faults.pop(flow.name, None)
        return True

    def serve_field_model(self) -> None:
        """Look for a new field model at the start, every month and on schedule; sooner after a failure.

        A promotion or roll-back of the secular variation model also runs the update.
        """
        clock, deployment, served = self.context.clock, None, None
        pause, failures, schedule_failures = Pause(), 0, 0
        while not self.context.stop.is_set():
            revision = promotions.revision(self.context.home, "sv")
            if revision != served or not pause.left(clock()):
                served = revision
                failures = 0 if self.attempt(update_secular_variation, 30) else failures + 1
                pause = Pause(clock(), backed_off(MINUTE, failures, DAY) if failures else 30 * DAY)
            if self.prefect_up.is_set():
                try:
                    cron = self.context.settings.sv.cron
                    deployment = deployment or schedule.register(update_secular_variation, "yearly", cron)
                    if not all(schedule.run_due(update_secular_variation, deployment)):
                        pause = Pause(clock(), HOUR)
                    schedule_failures = 0
                except Exception as error:  # the client raises kinds of its own and of its transport
                    log.warning("cannot ask Prefect for the yearly schedule: %s", type(error).__name__)
                    deployment, schedule_failures = None, schedule_failures + 1
            self.context.stop.wait(backed_off(10, schedule_failures, 10 * MINUTE))

    def read(self, query: Callable[..., Any], *arguments: Any) -> Any:
        """Run one query of the archive."""
        with self.engine.connect() as connection:
            return query(connection, *arguments)

    def _count_bypass(self, flow: str) -> None:
        with suppress(redis.RedisError):
            self.bus.health.count("prefect_bypasses", flow)

    def _watch(self) -> None:
        while not self.context.stop.is_set():
            up = api_answers()
            if self.prefect_up.is_set() and not up:
                log.warning("the Prefect API does not answer: the flows go on without it")
            (self.prefect_up.set if up else self.prefect_up.clear)()
            self._probed.set()
            with suppress(redis.RedisError):
                self.bus.health.beat("ingest")
                self.bus.health.beat("prefect", "" if up else "its API does not answer")
            self.context.stop.wait(5 if up else 1)
