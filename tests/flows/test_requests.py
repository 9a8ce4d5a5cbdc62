"""How one address is asked, seen through the Kp and Dst feeds with their fallbacks off."""

import gzip
import logging
from email.utils import formatdate

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from geomagd.feeds import SWPC
from geomagd.times import DAY, HOUR
from tests.feed_server import FeedServer
from tests.flows.conftest import NOW, outcomes


@pytest.fixture
def feeds(connect):
    return connect(gfz_url="", max_bytes=100_000)


def test_an_unchanged_file_is_kept_and_judged_anew(feeds, server, clock):
    validators = {"ETag": 'W/"1"', "Last-Modified": formatdate(NOW, usegmt=True)}
    server.serve("swpc_kp", server.body("swpc_kp"), headers=validators)
    first = feeds.product("kp")
    clock.now += DAY
    second = feeds.product("kp")
    assert [request.status for request in server.requests] == [200, 304]
    assert server.requests[1].headers["If-Modified-Since"] == validators["Last-Modified"]
    assert second.observations.kp.equals(first.observations.kp)
    assert (outcomes(first), outcomes(second)) == ({"swpc_kp": "ok"}, {"swpc_kp": "stale"})


@pytest.mark.parametrize(
    ("response", "cause"),
    [
        ({"status": 304}, "HTTP 304"),
        ({"body": b" " * 100_001}, "larger than the limit"),
        (
            {"body": gzip.compress(b" " * 10**7), "headers": {"Content-Encoding": "gzip"}},
            "larger than the limit",
        ),
        ({"body": gzip.compress(gzip.compress(b" " * 10**7))}, "larger than the limit"),
        ({"body": b"\x1f\x8bnot gzip at all"}, "corrupt gzip"),
        ({"body": b"<!DOCTYPE html><html>Moved</html>"}, "swpc_kp"),
        ({"body": b'[{"time_tag":"2026-10-15T17:00:00","dst":-20}]'}, "holds no kp"),
        (
            {"status": 302, "headers": {"Location": "/products/noaa-planetary-k-index.json"}},
            "too many redirects",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_answer_is_reported_with_its_cause(feeds, server, response, cause):
    server.serve("swpc_kp", **response)
    poll = feeds.product("kp")
    assert cause in poll.reports[0].error and poll.observations.empty


@pytest.mark.parametrize("fault", ["hang", "trickle"])
def test_the_time_out_covers_the_whole_answer(connect, server, fault):
    server.serve("swpc_kp", server.body("swpc_kp"), **{fault: True})
    assert "no whole answer within" in connect(gfz_url="", timeout_seconds=0.3).product("kp").reports[0].error


def test_a_server_that_has_stopped_is_reported(connect):
    with FeedServer() as stopped:
        feeds = connect(mirror=stopped.url)
    assert all("cannot connect" in report.error for report in feeds.product("kp").reports)
    assert outcomes(feeds.product("geospace")) == {"geospace_dst": "error"}


def test_a_redirect_is_followed_on_the_same_host_only(connect, server):
    server.serve("/new", server.body("swpc_kp"))
    server.serve("swpc_kp", status=301, headers={"Location": "/new"})
    assert outcomes(connect().product("kp")) == {"swpc_kp": "ok"}
    server.serve(
        "swpc_kp", status=301, headers={"Location": server.url.replace("127.0.0.1", "localhost") + "/new"}
    )
    assert "another host" in connect().product("kp").reports[0].error
    assert server.count("/new") == 1


@pytest.mark.parametrize("feed", ["swpc_dst", "iswa_dst"])
def test_a_cut_off_answer_keeps_its_whole_records_and_is_asked_for_again(connect, server, feed):
    feeds = connect(kyoto_url="", **{} if feed == "swpc_dst" else {"swpc_dst": ""})
    whole = feeds.product("dst").observations.dst
    body = server.body(feed, server.requests[0].query)
    server.serve(feed, body, cut=len(body.rstrip(b"}]\n")) - 1, headers={"ETag": '"1"'})
    assert feeds.product("dst").observations.dst.equals(whole.iloc[:-1])
    feeds.product("dst")
    assert "If-None-Match" not in server.requests[-1].headers


@pytest.mark.parametrize(
    ("header", "wait"),
    [
        ("", 60),
        ("5", 60),
        ("soon", 60),
        ("600", 600),
        (formatdate(NOW + 600, usegmt=True), 600),
        ("9" * 9, HOUR),
    ],
)
def test_a_failed_address_rests(feeds, server, clock, header, wait):
    server.serve("swpc_kp", status=429, headers={"Retry-After": header})
    feeds.product("kp")
    server.restore()
    clock.now = NOW + wait - 1
    assert feeds.product("kp").reports == () and server.count() == 1
    clock.now = NOW + wait
    assert outcomes(feeds.product("kp")) == {"swpc_kp": "ok"}


def test_a_clock_that_jumps_back_does_not_block_a_feed(feeds, server, clock):
    server.serve("swpc_kp", status=500)
    feeds.product("kp")
    server.restore()
    clock.now -= DAY
    assert outcomes(feeds.product("kp")) == {"swpc_kp": "ok"}


def test_credentials_are_sent_and_never_shown(connect, server, caplog):
    caplog.set_level(logging.DEBUG)
    mirror = server.url.replace("//", "//me:secret@")
    server.serve("swpc_kp", f"Cannot serve {mirror}/x\n\x1b[2J?key=secret".encode())
    [report] = connect(mirror=mirror, gfz_url="").product("kp").reports
    assert server.requests[0].headers["Authorization"] == "Basic bWU6c2VjcmV0"
    assert report.error.isprintable() and "secret" not in report.error + caplog.text


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 4000), st.binary(max_size=20), st.integers(0, 4000))
def test_no_damage_to_an_answer_raises(feeds, server, clock, keep, junk, resume):
    clock.now += 1201  # beyond the longest rest
    body = server.body("swpc_kp")
    server.serve("swpc_kp", body[:keep] + junk + body[resume:])
    poll = feeds.product("kp")
    assert poll.observations.empty == (poll.reports[0].newest is None)
    assert poll.observations.kp.between(0, 9).all()


def test_an_address_that_goes_on_failing_rests_ever_longer(feeds, server, clock):
    server.serve("swpc_kp", status=500)
    for minute in range(60):
        clock.now = NOW + 60 * minute
        feeds.product("kp")
    assert [(request.time - NOW) // 60 for request in server.requests] == [0, 1, 2, 3, 5, 9, 17, 33, 53]


def test_a_runaway_job_meets_the_budget_and_leaves_the_solar_wind_its_share(connect, server, clock):
    feeds = connect(retry_seconds=0, gfz_url="")
    server.serve("swpc_kp", status=500)
    errors = [feeds.product("kp").reports[0].error for _ in range(SWPC.budget)]
    assert server.count() == SWPC.budget * 3 // 4 and "budget" in errors[-1]
    assert outcomes(feeds.wind()) == {"rtsw_mag": "ok", "rtsw_plasma": "ok"}
    server.restore()
    clock.now += HOUR
    assert outcomes(feeds.product("kp")) == {"swpc_kp": "ok"}
