"""A real archive, stream server and web service, filled by the real worker and alert rules."""

import socket
import threading
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import cache

import httpx
import numpy as np
import pandas as pd

from geomagd import features
from geomagd.data import STORM, STORM_KP
from geomagd.features.outlook import build_outlook
from geomagd.models.sv import history, job
from geomagd.observations.official import Official
from geomagd.observations.records import Observations, index_series
from geomagd.readers import ReadOptions, read_files
from geomagd.services.alerts.service import Alerter
from geomagd.services.archive import database, verification, writing
from geomagd.services.context import SERVICES, Context
from geomagd.services.web import service
from geomagd.services.worker import Worker
from geomagd.settings import Settings
from geomagd.streams.bus import Bus
from geomagd.streams.messages import (
    LIVE,
    FeatureBatch,
    ObservationBatch,
    OutlookFeatureBatch,
    SvProduct,
    decode,
    encode,
)
from geomagd.times import DAY, HOUR, parse_time
from tests.builders import steady_wind
from tests.servers import valkey

MAIN_PHASE = parse_time("2015-03-17T16:15Z")
START = parse_time("2026-03-01T00:00Z")
NOW = START + 30 * HOUR


@cache
def storm():
    return read_files([STORM, STORM_KP], ReadOptions(frame="earth"))


@cache
def quiet():
    """Synthetic wind by the minute up to `NOW`, with a gap 5 h before it and a suspect span 3 h before it."""
    wave = np.sin(np.arange(30 * 60) / 37)
    observations = steady_wind(
        30, span=60, start=START, bz_gsm=2 * wave, speed=450 + 20 * wave, density=5 - wave
    )
    wind = observations.wind.drop(range(NOW - 5 * HOUR, NOW - 4 * HOUR, 60))
    wind.loc[NOW - 3 * HOUR : NOW - 2 * HOUR - 61, "speed"] = 250  # the leap back is the 60th suspect row
    hours = START + HOUR * np.arange(30)
    dst, kp = pd.Series(np.rint(-8 + 3 * wave[::60]), hours), pd.Series(1.333, hours[::3])
    hp30 = pd.Series(1.667, START + 1800 * np.arange(60))
    indices = {"dst": index_series(dst), "kp": index_series(kp), "hp30": index_series(hp30)}
    return replace(observations, wind=wind).with_indices(**indices)


def official(now, *levels):
    """SWPC's word of an hour before `now`: Kp 6 throughout, and a watch with `levels` from today on."""
    today, issued = now // DAY * DAY, now - HOUR
    forecasts = pd.DataFrame({"issued": issued, "time": today + 3 * HOUR * np.arange(24), "kp": 6.0})
    days = today + DAY * np.arange(len(levels))
    return Official(forecasts, pd.DataFrame({"issued": issued, "serial": 7, "day": days, "level": levels}))


@cache
def sv_product():
    return job.run(job.prepare(history.bundled_model()))


@contextmanager
def serving(context):
    """The web service in a thread; gives a client of it."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=service.run, args=(context, listener))
        thread.start()
        try:
            url = f"http://127.0.0.1:{listener.getsockname()[1]}"
            with httpx.Client(base_url=url, timeout=60, trust_env=False) as client:
                yield client
        finally:
            context.stop.set()
            thread.join()


class Site(ExitStack):
    """`with Site(home) as site:` serves an empty archive. Its clock stands at `site.now`."""

    def __init__(self, home, replay=False, now=NOW, **settings):
        super().__init__()
        home.mkdir(exist_ok=True)
        self.now, self.run = now, "a-replay" if replay else LIVE
        self.streams = self.enter_context(ExitStack())
        self.redis_url = self.streams.enter_context(valkey(home))
        settings = Settings(redis_url=self.redis_url, **settings)
        self.context = Context(settings, home, replay=replay, system_clock=lambda: self.now)
        self.engine = database.open_archive(settings, home, create=True)
        self.callback(self.engine.dispose)
        self.bus = self.enter_context(closing(Bus(settings, home)))
        self.alerter = Alerter(self.context, self.engine)
        self.client = self.enter_context(serving(self.context))
        self.url = str(self.client.base_url).rstrip("/")
        self.beat()

    def beat(self):
        """Stand in for the services' heartbeats, for as long as the test lasts."""
        for name in (*SERVICES, "prefect"):
            self.bus.health.beat(name)
            self.bus.redis.persist(self.bus.key(f"alive:{name}"))

    def store(self, message):
        with self.engine.begin() as connection:
            writing.store(connection, message, self.now)

    def forecast(self, observations, end, hours, every=300):
        """Archive what the daemon would have for the `hours` up to `end`, and return the forecasts."""
        known = observations.between(None, end)
        self.store(ObservationBatch(self.run, self.now, known))
        issues = features.issue_times(known)
        issues = issues[(issues > end - hours * HOUR) & (issues % every == 0)]
        table = self.answer(FeatureBatch(self.run, features.build(known, issues)))
        verification.update(self.engine, self.context.replay)
        return table

    def outlook(self, observations, issue, swpc=None):
        """Archive SWPC's word and the outlook at `issue`, and return the outlook."""
        swpc = swpc or Official()
        self.announce(swpc)
        windows = build_outlook(observations.between(None, issue), swpc, np.array([issue]))
        return self.answer(OutlookFeatureBatch(self.run, windows))

    def announce(self, swpc):
        batch = ObservationBatch(self.run, self.now, Observations(), official=swpc)
        self.store(batch)
        self.alerter.handle(batch)

    def answer(self, message):
        """Pass a message through the worker, and all that it says to the archive and the alert rules."""
        worker = Worker(self.context, self.bus)
        worker.refresh()
        answer = worker.handle(message)
        batches = [decode(encode(each)) for each in (answer, *worker.follow_up(message, answer))]
        for batch in batches:
            self.store(batch)
            self.alerter.handle(batch)
        return batches[0].table

    def add_sv(self):
        self.store(SvProduct(sv_product().to_json()))

    def report_feed(self, feed, newest=None, error=None, stale=False):
        report = {"product": "wind", "checked": self.now, "newest": newest, "error": error, "stale": stale}
        self.bus.health.report_feed(feed, report)

    def get(self, path, **parameters):
        return self.client.get(path, params=parameters or None)

    def json(self, path, **parameters):
        answer = self.get(path, **parameters)
        assert answer.status_code == 200, answer.text
        return answer.json()
