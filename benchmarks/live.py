"""Latencies of the live daemon, its own Prefect server included, on synthetic feeds from a local server."""

import time
from contextlib import closing, suppress
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import psutil

from geomagd import features
from geomagd.observations.records import index_series
from geomagd.settings import Settings
from geomagd.streams.bus import Bus
from geomagd.streams.messages import FeatureBatch
from geomagd.targets import live_delays
from tests.builders import stormy_wind
from tests.daemon import Daemon, wait_for
from tests.feed_server import FeedServer, Response
from tests.services.shifted_clock import PROGRAM, Clocks

POLLS = 40


def memory(daemon: Daemon) -> float:
    """The proportional set size of all its processes, in MB."""
    supervisor = psutil.Process(daemon.process.pid)
    total = 0
    for process in (supervisor, *supervisor.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):  # the stream server forks briefly to rewrite its log
            total += process.memory_full_info().pss
    return total / 1e6


def _stream_latency(bus: Bus) -> list[float]:
    wind = stormy_wind(200, onset=180)
    hours = wind.wind.index[::12]
    past = {
        "dst": pd.Series(-20.0, hours),
        "kp": pd.Series(2.0, hours[::3]),
        "hp30": pd.Series(2.0, wind.wind.index[::6]),
    }
    wind = wind.with_indices(**{name: index_series(values) for name, values in past.items()})
    seconds = []
    for issue in features.issue_times(wind)[-300:]:
        message = FeatureBatch("benchmark", features.build(wind, np.array([issue]), live_delays()))
        newest = bus.redis.xrevrange(bus.key("forecasts"), count=1)[0][0]
        started = time.perf_counter()
        bus.publish("features", message)
        bus.redis.xread({bus.key("forecasts"): newest}, block=5000)
        seconds.append(time.perf_counter() - started)
        wait_for(lambda: not bus.waiting("features"), pause=0.05)  # the drivers and the papers' models
        time.sleep(0.1)
    return seconds


def _feed_latency(daemon: Daemon, feeds: FeedServer, clocks: Clocks) -> list[float]:
    """From the first answer that holds a new minute, to that minute's forecast over HTTP."""
    seconds = []
    with httpx.Client(base_url=daemon.url) as client:

        def newest() -> str:
            return client.get("/api/v1/forecasts/latest").json()["issue_time"]

        def offer(name: str, answered: list[float]) -> None:
            body = feeds.body(name)
            feeds.serve(name, lambda _: answered.append(time.perf_counter()) or Response(body))

        for _ in range(POLLS + 1):
            before, answered = newest(), []
            clocks.advance(60)
            for name in ("rtsw_plasma", "rtsw_mag"):
                offer(name, answered)
            wait_for(lambda: newest() != before, pause=0.02)  # noqa: B023 - used at once
            seconds.append(time.perf_counter() - min(answered, default=0))
    return seconds[1:]


def measure(_data: Path, scratch: Path) -> dict[str, float]:
    clocks = Clocks(scratch / "shift")
    with FeedServer(clocks) as feeds:

        def start() -> Daemon:
            settings = {
                "feeds__mirror": feeds.url,
                "feeds__poll_seconds": 3,
                "clock_shift_file": scratch / "shift",
            }
            return Daemon(scratch / "home", "run", prefect=True, program=PROGRAM, **settings)

        with start() as daemon:
            daemon.wait_for_log("secular variation forecast")
            time.sleep(10)
            from_feed = _feed_latency(daemon, feeds, clocks)
            with closing(Bus(Settings(), daemon.home)) as bus:
                bypasses = bus.health.counts("prefect_bypasses").get("ingest-solar-wind", 0)
                on_stream = _stream_latency(bus)
            megabytes = memory(daemon)
        feeds.restore()
        clocks.advance(120)
        started = time.perf_counter()
        with start() as daemon:
            daemon.wait_for_log("archive: forecast")
            restart = time.perf_counter() - started
    return {
        "features on the stream to forecasts on the stream, median ms": 1e3 * np.median(on_stream),
        "features on the stream to forecasts on the stream, p95 ms": 1e3 * np.quantile(on_stream, 0.95),
        "feed answer to forecast over HTTP, p95 s": np.quantile(from_feed, 0.95),
        "  polls among them that went around Prefect": bypasses,
        "memory of all processes (PSS), MB": megabytes,
        "start to first forecast on a used home, s": restart,
    }
