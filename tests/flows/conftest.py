from contextlib import ExitStack, closing

import pytest

from geomagd.settings.feeds import FeedSettings
from geomagd.times import parse_time
from tests.feed_server import FeedServer
from tests.flows.sky import Sky

NOW = parse_time("2026-10-15T17:57:00Z")


class Clock:
    now = NOW

    def __call__(self):
        return self.now


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def server(clock):
    with FeedServer(clock, Sky(tidy=True)) as server:
        yield server


@pytest.fixture
def connect(server, clock):
    """Makes a `Poller` on the local server, with the given settings."""
    from geomagd.flows.feeds.polling import Poller

    with ExitStack() as stack:
        yield lambda **given: stack.enter_context(
            closing(Poller(FeedSettings(**{"mirror": server.url} | given), clock))
        )


@pytest.fixture
def feeds(connect):
    return connect()


def outcomes(poll):
    """Each source that was asked, the ephemeris apart, as ok, stale or error."""
    return {
        report.feed: "error" if report.error else "stale" if report.stale else "ok"
        for report in poll.reports
        if report.feed != "rtsw_ephemeris"
    }
