"""The clock's error, as a poll of the solar wind measures it."""

import json
from email.utils import formatdate

import pytest

from geomagd.times import DAY, MINUTE, iso
from tests.flows.conftest import NOW, outcomes

WIND_FILES = ("rtsw_mag", "rtsw_plasma")


@pytest.fixture
def world(server):
    """The server, on a clock that stays right."""
    server.clock = lambda: NOW
    return server


@pytest.mark.parametrize(
    ("error", "said"), [(-45 * MINUTE, "45 min slow"), (-7 * MINUTE, "7 min slow"), (3 * DAY, "3 days fast")]
)
def test_a_wrong_clock_is_named_with_its_error(feeds, world, clock, error, said):
    clock.now += error
    check = feeds.wind().clock
    assert check.error == error and f"clock is {said}" in check.problem


def test_a_small_error_is_measured_and_is_no_problem(feeds, world, clock):
    clock.now += 40
    check = feeds.wind().clock
    assert (check.error, check.problem) == (40, "")


def test_with_no_date_the_data_give_a_slow_clock_away(feeds, world, clock):
    for name in WIND_FILES:
        world.serve(name, world.body(name), headers={"Date": "none"})
    clock.now -= 45 * MINUTE
    assert "44 min slow" in feeds.wind().clock.problem


@pytest.mark.parametrize("date", ["Mon, 01 Jan 2001 00:00:00 GMT", "Sat, 01 Jan 2050 00:00:00 GMT"])
def test_a_wrong_date_header_or_one_wrong_stamp_is_not_our_clocks_fault(feeds, world, date):
    for name in WIND_FILES:
        rows = json.loads(world.body(name))
        stray = rows[0] | {"time_tag": iso(NOW + DAY)}
        world.serve(name, json.dumps([stray, *rows]).encode(), headers={"Date": date})
    check = feeds.wind().clock
    assert not (check and check.problem)


def test_frozen_feeds_are_not_our_clocks_fault(feeds, server, clock):
    server.serve_all(status=503)
    for name in WIND_FILES:
        server.freeze(name)
    clock.now += DAY
    assert feeds.wind().clock.problem == ""


def test_an_old_copy_from_a_cache_is_not_our_clocks_fault(feeds, server, clock):
    for name in WIND_FILES:
        server.serve(name, server.body(name), headers={"Date": formatdate(NOW, usegmt=True)})
    clock.now += 30 * MINUTE
    poll = feeds.wind()
    assert outcomes(poll)["propagated_hour"] == "ok" and poll.clock.problem == ""
