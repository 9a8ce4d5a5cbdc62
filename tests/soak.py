"""The live path under a stepped clock: real-time data in, through every service, and an account of it out.

The ingest jobs, worker, archive and alerter are the daemon's own, on a real stream server. They run in one
process, without Prefect's server, so that a minute takes only as long as its work.
"""

import logging
import os
import threading
import time
from collections import Counter
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd

from geomagd.feeds import FEEDS
from geomagd.flows.feeds.polling import INACTIVE_LEAD
from geomagd.flows.orchestration.environment import configure_client
from geomagd.services import worker
from geomagd.services.alerts import service as alerter
from geomagd.services.alerts import store
from geomagd.services.archive import database, reading
from geomagd.services.archive import service as archivist
from geomagd.services.context import Context
from geomagd.settings import Settings
from geomagd.settings.alerts import KINDS
from geomagd.streams.bus import GROUPS
from geomagd.times import DAY, HOUR, MINUTE
from tests.daemon import free_port, wait_for
from tests.feed_server import FeedServer
from tests.flows.rtsw import LATENCY
from tests.flows.sky import RecordedSky
from tests.servers import valkey

SWPC = tuple(name for name, feed in FEEDS.items() if feed.provider.name == "swpc")
OUTAGES = {
    range(14, 19): (("rtsw_mag",), {"status": 503}),
    range(30, 32): (("rtsw_plasma", "swpc_dst"), {"body": b"<html>Back soon</html>"}),
    range(45, 70): (SWPC, {"status": 503}),
    range(300, 340): (tuple(FEEDS), {"status": 502}),
    range(600, 800): (("swpc_dst", "swpc_kp", "gfz_hp30"), {"status": 404}),
}
"""Minutes since the start, each day → the feeds that fail then, and how."""
ACE_ACTIVE = range(900, 930)
RECOVERY = 15
"""Minutes after an outage of the solar wind files in which a fallback may still show."""


class SteppedClock:
    def __init__(self, now):
        self.now = now

    def __call__(self):
        return self.now


@dataclass(frozen=True)
class Account:
    start: int
    forecasts: pd.DataFrame
    alerts: list
    outlooks: list
    lost: list
    """Measured minutes that have no forecast."""
    exceptions: list
    """What was logged as an error or with a traceback."""
    dead_letters: int
    most_requests: dict
    """Provider → the most requests that it had in 60 polls."""
    requests: Counter
    false_fallbacks: float
    """The share of cycles with `fallback_source` while the active spacecraft and its files were sound."""

    def faults(self):
        budgets = {feed.provider.name: feed.provider.budget for feed in FEEDS.values()}
        found = {
            f"exceptions: {self.exceptions[:3]}": self.exceptions,
            f"{self.dead_letters} dead letters": self.dead_letters,
            f"{len(self.lost)} cycles lost, such as {self.lost[:3]}": self.lost,
            f"{self.false_fallbacks:.1%} false fallbacks": not self.false_fallbacks < 0.02,
            f"a budget is passed: {self.most_requests}": any(
                n > budgets[to] for to, n in self.most_requests.items()
            ),
        }
        return [text for text, holds in found.items() if holds]


@contextmanager
def live_ingestion(folder, clock, server, **settings):
    """The ingest service's jobs on `server`, for the caller to step. Yields them and their `Ingester`."""
    folder.mkdir(parents=True, exist_ok=True)
    with valkey(folder) as url, patch.dict(os.environ):
        configure_client(folder, f"http://127.0.0.1:{free_port()}/api")
        from geomagd.flows.orchestration import runtime
        from geomagd.services.ingest import LiveJobs
        from geomagd.services.ingester import Ingester

        feeds = {"mirror": server.url} | settings.pop("feeds", {})
        context = Context(Settings(redis_url=url, feeds=feeds, **settings), folder, system_clock=clock)
        database.open_archive(context.settings, folder, create=True)
        with patch.object(runtime, "_current"), closing((ingester := Ingester(context)).bus):
            jobs = LiveJobs(ingester)
            try:
                yield jobs, ingester
            finally:
                context.stop.set()
                jobs.source.poller.close()
                ingester.engine.dispose()


def soak(stretch, start, hours, folder, poll_minutes=1, hindcast_days=7):
    """Start cold at `start`, a whole minute of the stretch, and go on for `hours`."""
    clock, minutes = SteppedClock(start + 20), round(hours * 60)
    sky = RecordedSky(stretch, range(start + ACE_ACTIVE.start * MINUTE, start + ACE_ACTIVE.stop * MINUTE))
    with ExitStack() as stack:
        exceptions = stack.enter_context(_exceptions())
        server = stack.enter_context(FeedServer(clock, sky))
        feeds = {"poll_seconds": poll_minutes * MINUTE, "hindcast_days": hindcast_days}
        jobs, ingester = stack.enter_context(live_ingestion(folder, clock, server, feeds=feeds))
        stack.enter_context(_services(ingester.context))
        for minute in range(0, minutes, poll_minutes):
            clock.now = start + 20 + minute * MINUTE
            server.restore()
            for during, (names, response) in OUTAGES.items():
                for name in names if minute % 1440 in during else ():
                    server.serve(name, **response)
            for job in jobs.all():
                job.step()
            wait_for(lambda: not ingester.bus.waiting(*GROUPS), what="the services", pause=0.05)
        forecasts = ingester.read(reading.forecasts, False, 0, 2**40, "dst")
        return Account(
            start,
            forecasts,
            ingester.read(partial(store.history, kinds=KINDS), False, 0, 2**40),
            ingester.read(reading.outlook_cycles, False, 0, 2**40),
            sorted(set(_owed(sky, start, int(clock.now) - 20)) - set(forecasts["issue_time"])),
            exceptions,
            ingester.bus.dead_letters(),
            _most_requests(server, poll_minutes * HOUR),
            Counter({name: server.count(name) for name in FEEDS}),
            _false_fallbacks(forecasts, start),
        )


def _owed(sky, start, end):
    """The end of each measured minute that the feeds have served since the start, but the last few."""
    wind = sky.wind(np.arange(start - LATENCY, end - LATENCY - INACTIVE_LEAD, MINUTE))
    return (wind.dropna(subset=["bz", "speed"], how="all").index + MINUTE).tolist()


def _false_fallbacks(forecasts, start):
    cycles = forecasts[forecasts["issue_time"] > start - LATENCY].drop_duplicates("issue_time")
    asked = ((cycles["issue_time"] + LATENCY - start) % DAY // MINUTE).to_numpy()
    sound = np.full(len(cycles), True)
    for during, (names, _) in OUTAGES.items():
        if len(during) >= 10 and any(FEEDS[name].instruments for name in names):
            sound &= (asked < during.start) | (asked >= during.stop + RECOVERY)
    return cycles["status"][sound].str.contains("fallback_source").mean()


def _most_requests(server, seconds):
    times = {}
    for name, feed in FEEDS.items():
        times.setdefault(feed.provider.name, []).extend(request.time for request in server.asked(name))
    ordered = {provider: np.sort(each) for provider, each in times.items() if each}
    return {
        to: int((each.searchsorted(each + seconds) - np.arange(len(each))).max())
        for to, each in ordered.items()
    }


@contextmanager
def _services(context):
    def run(service):
        try:
            service.run(context)
        except Exception:
            logging.getLogger("geomagd").exception("%s ended", service.__name__)

    threads = [
        threading.Thread(target=run, args=(each,), daemon=True) for each in (worker, archivist, alerter)
    ]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        context.stop.set()
        deadline = time.monotonic() + 180
        for thread in threads:
            thread.join(max(deadline - time.monotonic(), 0))


@contextmanager
def _exceptions():
    found = []

    class Collector(logging.Handler):
        def emit(self, record):
            if record.exc_info or record.levelno >= logging.ERROR:
                found.append(self.format(record))

    logger, handler = logging.getLogger("geomagd"), Collector()
    logger.addHandler(handler)
    try:
        yield found
    finally:
        logger.removeHandler(handler)
