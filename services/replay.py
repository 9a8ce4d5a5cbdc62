"""The ingest service of a replay. It ends when everything is in the archive."""

import logging

from geomagd.errors import GeomagdError
from geomagd.flows.feeds.replay import ReplayPlan, ReplaySource
from geomagd.flows.ingest import ingest_solar_wind
from geomagd.flows.secular_variation import update_secular_variation
from geomagd.services.alerts.store import outbox_depth
from geomagd.services.archive import reading
from geomagd.services.context import Context
from geomagd.services.ingester import Ingester
from geomagd.streams.bus import GROUPS

log = logging.getLogger(__name__)

PASSES = 3
DELIVERY_SECONDS = 30
MIN_PAUSE = 1.0
"""Seconds between flow runs of a paced replay; the rows that fall due meanwhile go together."""


def run(context: Context, plan: ReplayPlan, stay: bool) -> None:
    ingester = Ingester(context)
    ingester.await_prefect(patient=True)
    issues = plan.cycles.issues
    for attempt in range(PASSES + 1):
        # Whatever an earlier start left on the streams is finished first, so the archive tells the truth.
        ingester.wait_until(lambda: not ingester.bus.waiting(*GROUPS))
        if context.stop.is_set():
            return
        archived = ingester.read(reading.cycles, True, issues[0], issues[-1] + 1)
        outlooks = ingester.read(reading.outlook_cycles, True, issues[0], issues[-1] + 1)
        source = ReplaySource(plan, ingester.bus, context.stop, archived, outlooks)
        ingester.begin(source)
        if attempt == 0:
            log.info("replaying %d of %d cycles", source.remaining, len(issues))
            ingester.attempt(update_secular_variation, 30)
        elif not source.remaining:
            break
        elif attempt == PASSES:
            raise GeomagdError(f"{source.remaining} cycles could not be forecast: see the worker's log")
        _feed(ingester, source)
    if context.notify:
        ingester.wait_until(lambda: not ingester.read(outbox_depth, True)["pending"], DELIVERY_SECONDS)
    ingester.runner.settle(5)
    log.info("the replay is complete: %d cycles are in the archive", len(issues))
    if stay:
        log.info("the page stays up until you press Ctrl-C")
        context.stop.wait()


def _feed(ingester: Ingester, source: ReplaySource) -> None:
    stop = ingester.context.stop
    while source.remaining and not stop.is_set():
        pause = source.seconds_to_next()
        if not stop.wait(pause and max(pause, MIN_PAUSE)) and not ingester.attempt(ingest_solar_wind, 15):
            stop.wait(1)
