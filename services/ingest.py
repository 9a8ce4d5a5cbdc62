"""The ingest service: it runs the flows at their pace, from the feeds or from the files of a replay."""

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

from geomagd import features
from geomagd.errors import GeomagdError
from geomagd.feeds import FEEDS, WIND, feeds_of
from geomagd.flows import ingest
from geomagd.flows.feeds.live import LiveSource, input_indices
from geomagd.flows.feeds.replay import ReplaySource
from geomagd.flows.orchestration import runtime, schedule
from geomagd.flows.orchestration.runner import PATIENCE_SECONDS, FlowRunner, api_answers
from geomagd.flows.secular_variation import update_secular_variation
from geomagd.services.archive import database, reading
from geomagd.services.context import Context
from geomagd.services.supervisor.embedded import prefect_is_set_up
from geomagd.streams.bus import Bus
from geomagd.times import DAY, HOUR

log = logging.getLogger(__name__)

FIRST_START_SECONDS = 120
"""How long a new home waits for its own Prefect server to set itself up."""


def in_background(work: Callable[[], None]) -> None:
    threading.Thread(target=work, daemon=True).start()


class Ingester:
    """What live running and replay share: the connections, the heartbeat and the yearly update."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.bus = Bus(context.settings, context.home)
        self.engine = database.connect(context.settings, context.home)
        self.prefect_up = threading.Event()
        self.conductor = FlowRunner(self.prefect_up, self._count_bypass)
        self._faults: dict[str, str] = {}
        self._probed = threading.Event()
        in_background(self._watch)

    def begin(self, source: LiveSource | ReplaySource) -> None:
        sv_product_id = partial(self.read, reading.sv_product_id)
        runtime.begin(runtime.Runtime(self.context.settings, self.bus, source, sv_product_id))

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

    def attempt(self, flow: Flow, patience: float = PATIENCE_SECONDS) -> bool:
        """Run a flow. A failure is logged when it is new, and is left for the next run to make good."""
        try:
            self.conductor.run(flow, patience)
        except Exception as error:
            expected = isinstance(error, GeomagdError | redis.RedisError | OSError)
            if self._faults.get(flow.name) != str(error) and not self.context.stop.is_set():
                log.warning("%s failed: %s", flow.name, error, exc_info=not expected)
            self._faults[flow.name] = str(error)
            return False
        self._faults.pop(flow.name, None)
        return True

    def serve_yearly_update(self) -> None:
        """Run it at the start, which makes up for a missed year; on schedule; and after a failure."""
        deployment, retry_at, delay = None, 0.0, 60.0
        while not self.context.stop.is_set():
            if time.monotonic() >= retry_at:
                done = self.attempt(update_secular_variation, 30)
                retry_at, delay = time.monotonic() + (30 * DAY if done else delay), min(2 * delay, DAY)
            if self.prefect_up.is_set():
                try:
                    cron = self.context.settings.sv.cron
                    deployment = deployment or schedule.register(update_secular_variation, "yearly", cron)
                    if not all(schedule.run_due(update_secular_variation, deployment)):
                        retry_at = time.monotonic() + HOUR
                except Exception as error:  # the client raises kinds of its own and of its transport
                    log.warning("cannot ask Prefect for the yearly schedule: %s", type(error).__name__)
                    deployment = None
            self.context.stop.wait(10)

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


def run(context: Context) -> None:
    """Ingest the live feeds until told to stop. Each product has a thread, so none can hold up another."""
    ingester = Ingester(context)
    settings, stop = context.settings, context.stop
    source = LiveSource(settings, ingester.bus, context.clock)
    used = _resume(source, ingester)
    ingester.begin(source)
    ingester.await_prefect(patient=not used)

    poll = settings.feeds.poll_seconds

    def repeat(flow: Flow, product: str, needed: Callable[[], bool] = lambda: True) -> None:
        seconds = poll * min(feed.every for feed in feeds_of(product))

        def loop() -> None:
            while not stop.is_set():
                done = not needed() or ingester.attempt(flow, 2 * PATIENCE_SECONDS)
                source.asked.add(product)
                stop.wait(seconds if done else min(seconds, 5 * poll))

        in_background(loop)

    repeat(ingest.backfill_solar_wind, WIND, lambda: source.gap() is not None)
    for name in (inputs := input_indices()):
        repeat(ingest.product_flow(name), name)
    # Let the first forecast have its history and indices, but do not sit out their retries.
    patience = 5 if source.gap() is None else 2 * settings.feeds.timeout_seconds + 20
    ingester.wait_until(lambda: source.asked >= {WIND, *inputs}, patience)

    first = True
    while not stop.is_set():
        started = time.monotonic()
        if not ingester.attempt(ingest.ingest_solar_wind) and first and source.gap() is not None:
            log.warning(
                "no live solar wind, so no forecasts yet; trying again every %g s. "
                "To see geomagd work with no network, run `make demo` or `geomagd replay`.",
                poll,
            )
        if first:
            for product in {feed.product for feed in FEEDS.values()} - {WIND, *inputs}:
                repeat(ingest.product_flow(product), product)
            in_background(ingester.serve_yearly_update)
            first = False
        stop.wait(max(poll - (time.monotonic() - started), poll / 10))
    ingester.conductor.settle(1)


def _resume(source: LiveSource, ingester: Ingester) -> bool:
    """Start from the archive if it can be read; the feeds make up for it if not. Has it forecasts?"""
    context, now = ingester.context, ingester.context.clock()
    since = now - context.settings.catch_up_hours * HOUR
    try:
        newest = ingester.read(reading.newest_cycle, False)
        issued = ingester.read(reading.cycles, False, since - DAY, now + HOUR)
        history = ingester.read(reading.observations, False, since - features.HISTORY, now)
    except database.UNAVAILABLE:
        return True
    source.resume(history, issued or ([newest] if newest and newest < now else []))
    return newest is not None or prefect_is_set_up(context.home)
