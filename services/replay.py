"""The ingest service of a replay. It ends when everything is in the archive."""

import logging
import time
from collections.abc import Callable

import redis

from geomagd.errors import GeomagdError
from geomagd.flows.feeds.replay import ReplayPlan, ReplaySource
from geomagd.flows.ingest import ingest_solar_wind
from geomagd.flows.secular_variation import update_secular_variation
from geomagd.services.alerts.store import outbox_depth
from geomagd.services.archive import database, reading
from geomagd.services.context import Context
from geomagd.services.ingest import Ingester
from geomagd.streams.bus import GROUPS

log = logging.getLogger(__name__)

PASSES = 3
DELIVERY_SECONDS = 30
MIN_PAUSE = 1.0
"""Seconds between flow runs of a paced replay; the rows that fall due meanwhile go together."""


def run(context: Context, plan: ReplayPlan, stay: bool) -> None:
    ingester = Ingester(context)
    ingester.await_prefect(patient=True)
    total = len(plan.cycles.issues)
    for attempt in range(PASSES + 1):
        # Whatever an earlier start left on the streams is finished first, so the archive tells the truth.
        _wait_until(context, lambda: not ingester.bus.waiting(*GROUPS))
        if context.stop.is_set():
            return
        with ingester.engine.connect() as connection:
            archived = reading.cycles(connection, True, plan.cycles.issues[0], plan.cycles.issues[-1] + 1)
        source = ReplaySource(plan, ingester.bus, context.stop, archived)
        ingester.begin(source)
        if attempt == 0:
            log.info("replaying %d of %d cycles", source.remaining, total)
            ingester.attempt(update_secular_variation, 30)
        elif not source.remaining:
            break
        elif attempt == PASSES:
            raise GeomagdError(f"{source.remaining} cycles could not be forecast: see the worker's log")
        _feed(ingester, source)

    def delivered() -> bool:
        with ingester.engine.connect() as connection:
            return not outbox_depth(connection, replay=True)["pending"] or time.monotonic() > deadline

    deadline = time.monotonic() + DELIVERY_SECONDS
    _wait_until(context, lambda: not context.notify or delivered())
    ingester.conductor.settle(5)
    log.info("the replay is complete: %d cycles are in the archive", total)
    if stay:
        log.info("the page stays up until you press Ctrl-C")
        context.stop.wait()


def _feed(ingester: Ingester, source: ReplaySource) -> None:
    stop = ingester.context.stop
    while source.remaining and not stop.is_set():
        pause = source.seconds_to_next()
        if not stop.wait(pause and max(pause, MIN_PAUSE)) and not ingester.attempt(ingest_solar_wind, 15):
            stop.wait(1)


def _wait_until(context: Context, condition: Callable[[], bool]) -> None:
    while not context.stop.is_set():
        try:
            if condition():
                return
        except (redis.RedisError, *database.UNAVAILABLE):
            pass
        context.stop.wait(0.1)
