from geomagd.streams.health import ClockCheck
from tests.daemon import wait_for


def test_a_feed_report_expires(bus):
    bus.health.report_feed("asked", {"error": "HTTP 503"})
    bus.health.report_feed("no longer asked", {"error": None}, seconds=0.05)
    wait_for(lambda: bus.health.feeds() == {"asked": {"error": "HTTP 503"}}, 20, pause=0.02)


def test_the_clock_check_is_shared_and_expires(bus):
    assert bus.health.clock() is None
    bus.health.report_clock(check := ClockCheck(-2700, "45 min slow"))
    assert bus.health.clock() == check
    assert bus.redis.ttl(bus.key("clock")) > 0
